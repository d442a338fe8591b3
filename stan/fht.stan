// Fay-Herriot with Student t sampling errors of known scale. theta is integrated out.
functions {
  #include functions/linear.stan
  #include functions/priors.stan
  #include functions/student_errors.stan
}
data {
  int<lower=1> N;
  int<lower=0> P;
  vector[N] y;
  vector<lower=0>[N] v;
  matrix[N, P] x;
}
parameters {
  vector[1] mu;
  vector[P] beta;
  real<lower=0> tau2;
  real<lower=0> nu;
  vector[N] score;
}
transformed parameters {
  vector[N] s2 = v .* error_scales(score, nu);
}
model {
  target += coefficients_lpdf(append_row(mu, beta));
  target += inv_gamma_lpdf(tau2 | 1, 1);
  target += inv_gamma_lpdf(nu | 1, 1);
  target += error_scores_lpdf(score | nu);
  target += normal_lpdf(y | linear(mu[1], x, beta), sqrt(tau2 + s2));
}
