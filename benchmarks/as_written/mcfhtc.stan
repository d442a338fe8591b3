// mcfhtc as its equations read: every effect and t scale is a parameter, domain by domain.
data {
  int<lower=1> N;
  int<lower=2> T;
  int<lower=1> K;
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
  array[K] vector[T] mu;
  real<lower=0> lambda_mu;
  real<lower=0, upper=1> rho_mu;
  vector<lower=0>[K] lambda;
  vector<lower=0, upper=1>[K] rho;
  simplex[K] weight;
  real<lower=0> alpha;
  real<lower=-1, upper=0> rho_e;
}
transformed parameters {
  array[N] vector[T] theta;
  for (i in 1:N) {
    theta[i] = beta .* x[i] + u[i];
  }
}
model {
  array[K] matrix[T, T] Q;
  matrix[T, T] V = inverse_spd(D - rho_e * Omega);
  matrix[T, T] L = diag_pre_multiply(inv_sqrt(diagonal(V)), cholesky_decompose(V));
  nu ~ inv_gamma(1, 1);
  lambda_beta ~ gamma(1, 1);
  lambda_mu ~ gamma(1, 1);
  lambda ~ gamma(1, 1);
  beta ~ multi_normal_prec(rep_vector(0, T), lambda_beta * (D - rho_beta * Omega));
  alpha ~ gamma(1, 1);
  weight ~ dirichlet(rep_vector(alpha / K, K));
  for (k in 1:K) {
    mu[k] ~ multi_normal_prec(rep_vector(0, T), lambda_mu * (D - rho_mu * Omega));
    Q[k] = lambda[k] * (D - rho[k] * Omega);
  }
  for (i in 1:N) {
    vector[K] terms;
    for (k in 1:K) {
      terms[k] = log(weight[k]) + multi_normal_prec_lpdf(u[i] | mu[k], Q[k]);
    }
    target += log_sum_exp(terms);
    delta[i] ~ inv_gamma(nu / 2, nu / 2);
    y[i] ~ multi_normal_cholesky(theta[i], diag_pre_multiply(s[i] .* sqrt(delta[i]), L));
  }
}
