// Fay-Herriot with known sampling variances. theta is integrated out.
functions {
  #include functions/priors.stan
}
data {
  int<lower=1> N;
  int<lower=0> P;
  vector[N] y;
  vector<lower=0>[N] v;
  matrix[N, P] x;
}
parameters {
  real mu;
  vector[P] beta;
  real<lower=0> tau2;
}
model {
  vector[N] prior_mean = rep_vector(mu, N);
  if (P > 0) {
    prior_mean += x * beta;
  }
  target += coefficients_lpdf(append_row(mu, beta));
  target += inv_gamma_lpdf(tau2 | 1, 1);
  target += normal_lpdf(y | prior_mean, sqrt(tau2 + v));
}
