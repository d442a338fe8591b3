// fht as its equations read: every domain value and t scale is a parameter.
data {
  int<lower=1> N;
  int<lower=0> P;
  vector[N] y;
  vector<lower=0>[N] v;
  matrix[N, P] x;
}
parameters {
  vector[N] theta;
  vector<lower=0>[N] delta;
  real<lower=0> nu;
  real mu;
  real<lower=0> lambda_mu;
  vector[P] beta;
  vector<lower=0>[P] lambda_beta;
  real<lower=0> lambda;
}
model {
  lambda_mu ~ gamma(1, 1);
  mu ~ normal(0, inv_sqrt(lambda_mu));
  lambda_beta ~ gamma(1, 1);
  beta ~ normal(0, inv_sqrt(lambda_beta));
  lambda ~ gamma(1, 1);
  nu ~ inv_gamma(1, 1);
  for (i in 1:N) {
    theta[i] ~ normal(mu + x[i] * beta, inv_sqrt(lambda));
    delta[i] ~ inv_gamma(nu / 2, nu / 2);
    y[i] ~ normal(theta[i], sqrt(v[i] * delta[i]));
  }
}
