// mfht as its equations read: every effect and t scale is a parameter, domain by domain.
data {
  int<lower=1> N;
  int<lower=2> T;
  array[N] vector[T] y;
  array[N] vector<lower=0>[T] s;
  array[N] vector[T] x;
  matrix[T, T] D;
  matrix[T, T] Omega;
}
parameters {
  array[N] vector[T] u;
  array[N] vector<lower=0>[T] delta;
  real<lower=0> nu;
  vector[T] beta;
  real<lower=0> lambda_beta;
  real<lower=0, upper=1> rho_beta;
  vector[T] mu;
  real<lower=0> lambda_mu;
  real<lower=0> lambda;
  real<lower=0, upper=1> rho;
}
transformed parameters {
  array[N] vector[T] theta;
  for (i in 1:N) {
    theta[i] = beta .* x[i] + u[i];
  }
}
model {
  matrix[T, T] Q = lambda * (D - rho * Omega);
  nu ~ inv_gamma(1, 1);
  lambda_beta ~ gamma(1, 1);
  lambda_mu ~ gamma(1, 1);
  lambda ~ gamma(1, 1);
  beta ~ multi_normal_prec(rep_vector(0, T), lambda_beta * (D - rho_beta * Omega));
  mu ~ normal(0, inv_sqrt(lambda_mu));
  for (i in 1:N) {
    u[i] ~ multi_normal_prec(mu, Q);
    delta[i] ~ inv_gamma(nu / 2, nu / 2);
    y[i] ~ normal(theta[i], s[i] .* sqrt(delta[i]));
  }
}
