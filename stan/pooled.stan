// Our own model: a forecast from the first stage, corrected by the month's estimates. The effects
// and the errors are each a scale mixture of normals, and theta and both labels are integrated out.
functions {
  #include functions/mixtures.stan
}
data {
  int<lower=1> N;
  int<lower=1> P;
  int<lower=1> K;                           // pairs of an effect's and an error's component
  vector[N] y;                              // the estimate less its forecast
  matrix[N, P] x;                           // scaled so that each coefficient's prior is standard
  vector<lower=0>[P] freedom;               // of those priors
  vector[N] state_signal;
  vector<lower=0>[N] effect_variance;
  vector<lower=0>[N] v;
  real log_tau_centre;
  real<lower=0> log_tau_spread;
  vector[K] log_weights;
  vector<lower=0>[K] effect_factor;
  vector<lower=0>[K] error_factor;
}
parameters {
  vector[P] beta;
  real log_tau;
  real log_bias;                            // of the sampling variances
  real loading;                             // on the state's signal
}
model {
  vector[N] square_gap = square(y - x * beta - exp(log_tau) * loading * state_signal);
  matrix[N, K] variance = exp(2 * log_tau) * effect_variance * effect_factor'
                          + exp(log_bias) * v * error_factor';
  target += student_t_lpdf(beta | freedom, 0, 1);
  target += student_t_lpdf(log_tau | 3, log_tau_centre, log_tau_spread);
  target += student_t_lpdf(log_bias | 3, 0, 0.1) + normal_lpdf(loading | 1, 0.3);
  target += sum_over_labels(rep_matrix(log_weights', N)
                            - 0.5 * (log(variance) + rep_matrix(square_gap, K) ./ variance));
}
