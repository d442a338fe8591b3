// Clustered intercepts and variance levels, with the sampling variances modelled too.
// theta and the labels are integrated out.
functions {
  #include functions/clusters.stan
  #include functions/linear.stan
  #include functions/mixtures.stan
  #include functions/priors.stan
  #include functions/variances.stan

  /** Entry (i, k) is the log of cluster k's weight times domain i's density in it. */
  matrix joint(vector log_weights, vector residual, vector mu, real tau2, vector s2, vector trend,
               vector b) {
    int N = rows(s2);
    int K = rows(mu);
    return rep_matrix(log_weights', N) + cluster_fit(residual, mu, rep_matrix(tau2 + s2, K))
           + level_fit(log(s2), rep_matrix(trend, K) + rep_matrix(log(b)', N));
  }
}
data {
  int<lower=1> N;
  int<lower=0> P;
  int<lower=0> Q;
  int<lower=1> K;
  vector[N] y;
  matrix[N, P] x;
  matrix[N, Q] z;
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
  vector<lower=0>[K] b;
  vector[Q] gamma;
  vector[N] score;
}
transformed parameters {
  real a = exp(fmin(log_a, largest_log_a()));
  vector[K] log_weights = mixture_log_weights(boosted, decay, alpha);
  vector[N] s2 = exp(log_variance_means(score, v, a * weight));
}
model {
  target += intercepts_lpdf(mu) + coefficients_lpdf(append_row(beta, gamma));
  target += inv_gamma_lpdf(tau2 | 1, 1);
  target += mixture_weights_lpdf(boosted | decay, alpha);
  target += student_t_lpdf(log_a | 3, 0, 1);
  target += gamma_lpdf(b | 1, 1);
  target += -sum(log1p(a * weight)) / 2;  // Jacobian of score
  target += variance_estimate_lpdf(v[observed] | s2[observed], 2 * a * weight[observed]);
  target += sum_over_labels(joint(log_weights, y - linear(0, x, beta), mu, tau2, s2,
                                  linear(0, z, gamma), b));
}
generated quantities {
  array[N] int label = labels_rng(joint(log_weights, y - linear(0, x, beta), mu, tau2, s2,
                                        linear(0, z, gamma), b));
}
