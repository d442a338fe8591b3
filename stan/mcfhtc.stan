// mfhtc with clustered effects. The effects and the labels are integrated out.
functions {
  #include functions/car.stan
  #include functions/clusters.stan
  #include functions/mixtures.stan
  #include functions/series.stan
  #include functions/student_errors.stan
}
data {
  int<lower=1> N;
  int<lower=1> T;
  int<lower=0> P;
  int<lower=1> K;
  matrix[N, T] y;                               // 0 at a gap
  matrix<lower=0>[N, T] v;
  array[P] matrix[N, T] x;
  int<lower=1, upper=N * T> M;                  // cells with an estimate
  array[M] int<lower=1, upper=N * T> observed;
}
transformed data {
  matrix[N, T] seen = at_cells(rep_vector(1, M), observed, 0, N, T);
}
parameters {
  matrix[K, T] mu;
  real<lower=0, upper=1> rho_mu;
  vector<lower=0>[K] lambda;
  vector<lower=0, upper=1>[K] rho;
  real<lower=0> alpha;
  vector<lower=0>[K] boosted;
  vector<lower=0>[K] decay;
  matrix[P, T] beta;
  vector<lower=0, upper=1>[P] rho_beta;
  real<lower=-1, upper=0> rho_e;
  real<lower=1e-6> inverse_nu;                  // nearer 0, rounding makes false modes
  vector[M] score;
}
transformed parameters {
  real nu = 1 / inverse_nu;
  vector[K] log_weights = mixture_log_weights(boosted, decay, alpha);
  matrix[N, T] sigma = sqrt(v .* at_cells(error_scales(score, nu), observed, 1, N, T));
}
model {
  target += car_paths_lpdf(mu | rho_mu) + coefficient_paths_lpdf(beta | rho_beta);
  target += gamma_lpdf(lambda | 1, 1);
  target += mixture_weights_lpdf(boosted | decay, alpha);
  target += exponential_lpdf(inverse_nu | 1) + error_scores_lpdf(score | nu);
  target += sum_over_labels(series_joint(y, regression(x, beta, N, T), sigma, seen, log_weights, mu,
                                         lambda, rho, lag_correlations(rho_e, T)));
}
generated quantities {
  vector[N] last_sigma = col(sigma, T);
  array[N] int label;
  matrix[N, 5] forecast = rep_matrix(0, N, 5);
  {
    matrix[N, T] xb = regression(x, beta, N, T);
    vector[T] lag = lag_correlations(rho_e, T);
    label = labels_rng(series_joint(y, xb, sigma, seen, log_weights, mu, lambda, rho, lag));
    for (k in 1 : K) {
      matrix[N, 6] filtered = series_filter(y, xb, sigma, seen, mu[k], lambda[k], rho[k], lag);
      vector[N] member;
      for (i in 1 : N) {
        member[i] = label[i] == k;
      }
      forecast += diag_pre_multiply(member, filtered[ : , 1 : 5]);
    }
  }
}
