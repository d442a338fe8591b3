// The variance part of fhs on its own: v ~ Gamma(h, h / s2), s2 ~ InvGamma(2, b exp(z'gamma)), with
// h = a n* / 2. s2 is integrated out, which leaves a beta prime law.
functions {
  #include functions/linear.stan
  #include functions/priors.stan
  #include functions/variances.stan
}
data {
  int<lower=1> M;                           // domains with an observed variance
  int<lower=0> Q;
  matrix[M, Q] z;
  vector<lower=0>[M] v;
  vector<lower=0>[M] weight;                // n* / 2
}
parameters {
  real log_a;
  real log_b;
  vector[Q] gamma;
}
model {
  vector[M] log_h = fmin(log_a, largest_log_a()) + log(weight);
  vector[M] log_odds = log_h + log(v) - linear(log_b, z, gamma);
  target += student_t_lpdf(log_a | 3, 0, 1) + student_t_lpdf(log_b | 3, 0, 1);
  if (Q > 0) {
    target += coefficients_lpdf(gamma);
  }
  target += sum(log_h + log1p_exp(log_h) - exp(log_h) .* log1p_exp(-log_odds)
                - 2 * log1p_exp(log_odds));
}
