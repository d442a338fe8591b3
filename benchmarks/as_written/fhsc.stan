// fhsc as its equations read: every domain value and variance is a parameter.
// The benchmark's data have no variance covariate and no unobserved variance.
data {
  int<lower=1> N;
  int<lower=0> P;
  int<lower=1> K;
  vector[N] y;
  matrix[N, P] x;
  vector<lower=0>[N] v;
  vector<lower=0>[N] weight;  // n* / 2
}
parameters {
  vector[N] theta;
  vector<lower=0>[N] s2;
  simplex[K] weights;
  real<lower=0> alpha;
  vector[K] mu;
  real<lower=0> lambda_mu;
  vector[P] beta;
  vector<lower=0>[P] lambda_beta;
  real<lower=0> lambda;
  real log_a;
  vector<lower=0>[K] b;
}
model {
  alpha ~ gamma(1, 1);
  weights ~ dirichlet(rep_vector(alpha / K, K));
  lambda_mu ~ gamma(1, 1);
  mu ~ normal(0, inv_sqrt(lambda_mu));
  lambda_beta ~ gamma(1, 1);
  beta ~ normal(0, inv_sqrt(lambda_beta));
  lambda ~ gamma(1, 1);
  log_a ~ student_t(3, 0, 1);
  b ~ gamma(1, 1);
  for (i in 1:N) {
    real shape = exp(log_a) * weight[i];
    vector[K] in_cluster;
    for (k in 1:K) {
      in_cluster[k] = log(weights[k])
                      + normal_lpdf(theta[i] | mu[k] + x[i] * beta, inv_sqrt(lambda))
                      + inv_gamma_lpdf(s2[i] | 2, b[k]);
    }
    target += log_sum_exp(in_cluster);
    v[i] ~ gamma(shape, shape / s2[i]);
    y[i] ~ normal(theta[i], sqrt(s2[i]));
  }
}
