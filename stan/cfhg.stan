// Clustered intercepts, variance models and variance biases, with optional clustering covariates
// and state effects. theta and the labels are integrated out.
functions {
  #include functions/centres.stan
  #include functions/clusters.stan
  #include functions/linear.stan
  #include functions/mixtures.stan
  #include functions/priors.stan
  #include functions/variances.stan

  /** Entry (i, k) is the log of cluster k's weight times domain i's density in it, g aside. */
  matrix joint(vector log_weights, vector residual, vector mu, real tau2, vector mean_v,
               matrix trend, vector bias) {
    int N = rows(mean_v);
    return rep_matrix(log_weights', N) + cluster_fit(residual, mu, tau2 + mean_v * inv(bias)')
           + level_fit(log(mean_v), trend + rep_matrix(log(bias)', N));
  }
}
data {
  int<lower=1> N;
  int<lower=0> P;
  int<lower=1> Q;
  int<lower=0> L;
  int<lower=0> S;                           // states, or 0 for no state effect
  int<lower=1> K;
  vector[N] y;
  matrix[N, P] x;
  matrix[N, Q] z;                           // its first column is ones
  matrix[N, L] g;
  array[S > 0 ? N : 0] int<lower=1, upper=S> state;
  int<lower=1, upper=N> M;                  // domains with an observed variance
  array[M] int<lower=1, upper=N> observed;
  vector<lower=0>[N] v;                     // 0 where unobserved
  vector<lower=0>[N] weight;                // n* / 2, and 0 where v is unobserved
}
parameters {
  vector[K] mu;
  vector[P] beta;
  real<lower=0> tau2;
  real<lower=0> alpha;
  vector<lower=0>[K] boosted;
  vector<lower=0>[K] decay;
  real log_a;
  vector<lower=0>[K] bias;
  vector[Q] gamma_mean;
  matrix[Q, K] gamma;
  matrix[K, L] centre;
  cov_matrix[L] covariance;
  vector<lower=0>[S > 0] state_variance;
  vector[S] state_score;
  vector[N] score;
}
transformed parameters {
  real a = exp(fmin(log_a, largest_log_a()));
  vector[K] log_weights = mixture_log_weights(boosted, decay, alpha);
  vector[N] mean_v = exp(log_variance_means(score, v, a * weight));  // bias times s2
  vector[S] state_effect;
  vector[N] residual = y - linear(0, x, beta);
  if (S > 0) {
    state_effect = sqrt(state_variance[1]) * state_score;
    residual -= state_effect[state];
  }
}
model {
  target += intercepts_lpdf(mu) + coefficients_lpdf(append_row(beta, tail(gamma_mean, Q - 1)));
  target += inv_gamma_lpdf(append_row(tau2, state_variance) | 1, 1);
  target += std_normal_lpdf(state_score);
  target += mixture_weights_lpdf(boosted | decay, alpha);
  target += student_t_lpdf([log_a, gamma_mean[1]]' | 3, 0, 1);
  target += normal_lpdf(to_vector(gamma - rep_matrix(gamma_mean, K)) | 0, 0.2);
  target += gamma_lpdf(bias | 10, 10);
  if (L > 0) {
    target += centres_lpdf(centre | covariance);
  }
  target += -sum(log1p(a * weight)) / 2;  // Jacobian of score
  target += variance_estimate_lpdf(v[observed] | mean_v[observed], 2 * a * weight[observed]);
  target += sum_over_labels(joint(log_weights, residual, mu, tau2, mean_v, z * gamma, bias)
                            + centre_fit(g, centre, covariance));
}
generated quantities {
  array[N] int label = labels_rng(joint(log_weights, residual, mu, tau2, mean_v, z * gamma, bias)
                                  + centre_fit(g, centre, covariance));
}
