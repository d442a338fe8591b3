// Fay-Herriot with known sampling variances. theta is integrated out.
functions {
  #include functions/linear.stan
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
  target += coefficients_lpdf(append_row(mu, beta));
  target += inv_gamma_lpdf(tau2 | 1, 1);
  target += normal_lpdf(y | linear(mu, x, beta), sqrt(tau2 + v));
}
