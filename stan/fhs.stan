// Fay-Herriot with the sampling variances modelled too. theta is integrated out.
functions {
  #include functions/priors.stan
  #include functions/variances.stan
}
data {
  int<lower=1> N;
  int<lower=0> P;
  int<lower=0> Q;
  vector[N] y;
  matrix[N, P] x;
  matrix[N, Q] z;
  int<lower=1, upper=N> M;                  // domains with an observed variance
  array[M] int<lower=1, upper=N> observed;
  vector<lower=0>[M] v;
  vector<lower=0>[M] relative_size;         // n*
}
parameters {
  real mu;
  vector[P] beta;
  real<lower=0> tau2;
  real log_a;
  real log_b;
  vector[Q] gamma;
  vector<lower=0>[N] s2;
}
model {
  vector[N] prior_mean = rep_vector(mu, N);
  vector[N] log_scale = rep_vector(log_b, N);
  if (P > 0) {
    prior_mean += x * beta;
  }
  if (Q > 0) {
    log_scale += z * gamma;
  }
  target += coefficients_lpdf(append_row(append_row(mu, beta), gamma));
  target += inv_gamma_lpdf(tau2 | 1, 1);
  target += student_t_lpdf(log_a | 3, 0, 1);
  target += student_t_lpdf(log_b | 3, 0, 1);
  target += inv_gamma_lpdf(s2 | 2, exp(log_scale));
  target += variance_estimate_lpdf(v | s2[observed], exp(log_a) * relative_size);
  target += normal_lpdf(y | prior_mean, sqrt(tau2 + s2));
}
