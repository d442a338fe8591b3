// Student t sampling errors and clustered intercepts. theta and the labels are integrated out.
functions {
  #include functions/clusters.stan
  #include functions/linear.stan
  #include functions/mixtures.stan
  #include functions/priors.stan
  #include functions/student_errors.stan
}
data {
  int<lower=1> N;
  int<lower=0> P;
  int<lower=1> K;
  vector[N] y;
  vector<lower=0>[N] v;
  matrix[N, P] x;
}
parameters {
  vector[K] mu;
  vector[P] beta;
  real<lower=0> tau2;
  real<lower=0> alpha;
  vector<lower=0>[K] boosted;
  vector<lower=0>[K] decay;
  real<lower=0> nu;
  vector[N] score;
}
transformed parameters {
  vector[K] log_weights = mixture_log_weights(boosted, decay, alpha);
  vector[N] s2 = v .* error_scales(score, nu);
}
model {
  target += intercepts_lpdf(mu) + coefficients_lpdf(beta);
  target += inv_gamma_lpdf(tau2 | 1, 1);
  target += mixture_weights_lpdf(boosted | decay, alpha);
  target += inv_gamma_lpdf(nu | 1, 1);
  target += error_scores_lpdf(score | nu);
  target += sum_over_labels(rep_matrix(log_weights', N)
                            + cluster_fit(y - linear(0, x, beta), mu, rep_matrix(tau2 + s2, K)));
}
generated quantities {
  array[N] int label = labels_rng(rep_matrix(log_weights', N)
                                  + cluster_fit(y - linear(0, x, beta), mu,
                                                rep_matrix(tau2 + s2, K)));
}
