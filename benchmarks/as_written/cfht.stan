// cfht as its equations read: every domain value and t scale is a parameter.
data {
  int<lower=1> N;
  int<lower=0> P;
  int<lower=1> K;
  vector[N] y;
  vector<lower=0>[N] v;
  matrix[N, P] x;
}
parameters {
  vector[N] theta;
  vector<lower=0>[N] delta;
  real<lower=0> nu;
  simplex[K] weights;
  real<lower=0> alpha;
  vector[K] mu;
  real<lower=0> lambda_mu;
  vector[P] beta;
  vector<lower=0>[P] lambda_beta;
  real<lower=0> lambda;
}
model {
  alpha ~ gamma(1, 1);
  weights ~ dirichlet(rep_vector(alpha / K, K));
  lambda_mu ~ gamma(1, 1);
  mu ~ normal(0, inv_sqrt(lambda_mu));
  lambda_beta ~ gamma(1, 1);
  beta ~ normal(0, inv_sqrt(lambda_beta));
  lambda ~ gamma(1, 1);
  nu ~ inv_gamma(1, 1);
  for (i in 1:N) {
    vector[K] in_cluster;
    for (k in 1:K) {
      in_cluster[k] = log(weights[k])
                      + normal_lpdf(theta[i] | mu[k] + x[i] * beta, inv_sqrt(lambda));
    }
    target += log_sum_exp(in_cluster);
    delta[i] ~ inv_gamma(nu / 2, nu / 2);
    y[i] ~ normal(theta[i], sqrt(v[i] * delta[i]));
  }
}
