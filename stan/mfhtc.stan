// Months together, with correlated Student t errors. The effects are integrated out.
functions {
  #include functions/car.stan
  #include functions/mixtures.stan
  #include functions/series.stan
  #include functions/student_errors.stan
}
data {
  int<lower=1> N;
  int<lower=1> T;
  int<lower=0> P;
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
  vector[T] mu;
  real<lower=0> lambda;
  real<lower=0, upper=1> rho;
  matrix[P, T] beta;
  vector<lower=0, upper=1>[P] rho_beta;
  real<lower=-1, upper=0> rho_e;
  real<lower=1e-6> inverse_nu;                  // nearer 0, rounding makes false modes
  vector[M] score;
}
transformed parameters {
  real nu = 1 / inverse_nu;
  vector[N] last_sigma;
  matrix[N, 5] forecast;
  real log_likelihood;
  {
    matrix[N, T] sigma = sqrt(v .* at_cells(error_scales(score, nu), observed, 1, N, T));
    matrix[N, 6] filtered = series_filter(y, regression(x, beta, N, T), sigma, seen, mu', lambda,
                                          rho, lag_correlations(rho_e, T));
    last_sigma = col(sigma, T);
    forecast = filtered[ : , 1 : 5];
    log_likelihood = sum(col(filtered, 6));
  }
}
model {
  target += intercepts_lpdf(mu) + coefficient_paths_lpdf(beta | rho_beta);
  target += gamma_lpdf(lambda | 1, 1);
  target += exponential_lpdf(inverse_nu | 1) + error_scores_lpdf(score | nu);
  target += log_likelihood;
}
