// Fay-Herriot with the sampling variances modelled too. theta is integrated out.
functions {
  #include functions/linear.stan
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
transformed data {
  // With no weight, an unobserved variance drops out of s2's conditional.
  vector[N] weight = rep_vector(0, N);
  vector[N] weighted_v = rep_vector(0, N);
  weight[observed] = relative_size / 2;
  weighted_v[observed] = v .* relative_size / 2;
}
parameters {
  real mu;
  vector[P] beta;
  real<lower=0> tau2;
  real log_a;
  real log_b;
  vector[Q] gamma;
  vector[N] s2_score;
}
transformed parameters {
  real a = exp(fmin(log_a, largest_log_a()));
  vector[N] s2;
  {
    // Given v, s2 is IG(shape, scale), which narrows as a grows. Measuring log s2 from that
    // distribution's mode, in its own spread, removes the funnel.
    vector[N] shape = 2 + a * weight;
    vector[N] scale = exp(linear(log_b, z, gamma)) + a * weighted_v;
    s2 = scale ./ shape .* exp(s2_score ./ sqrt(shape));
  }
}
model {
  target += coefficients_lpdf(append_row(append_row(mu, beta), gamma));
  target += inv_gamma_lpdf(tau2 | 1, 1);
  target += student_t_lpdf(log_a | 3, 0, 1);
  target += student_t_lpdf(log_b | 3, 0, 1);
  target += inv_gamma_lpdf(s2 | 2, exp(linear(log_b, z, gamma)));
  target += sum(log(s2)) - sum(log(2 + a * weight)) / 2;  // Jacobian of s2_score
  target += variance_estimate_lpdf(v | s2[observed], a * relative_size);
  target += normal_lpdf(y | linear(mu, x, beta), sqrt(tau2 + s2));
}
