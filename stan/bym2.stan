// Fay-Herriot with BYM2 effects. A `share` of the effects' variance is smooth over the map, and the
// rest is independent and integrated out. An island's effect is all independent.
functions {
  #include functions/linear.stan
  #include functions/priors.stan
}
data {
  int<lower=1> N;
  int<lower=0> P;
  vector[N] y;
  vector<lower=0>[N] v;
  matrix[N, P] x;
  // The domains that have neighbours, sampled or not. An island's place is M + 1.
  int<lower=2> M;
  array[N] int<lower=1, upper=M + 1> place;
  vector<lower=0, upper=1>[N] joined;
  int<lower=1> E;
  array[E] int<lower=1, upper=M> one;
  array[E] int<lower=1, upper=M> other;
  // The map's connected pieces. `scale` gives each one's smooth effect a typical variance of 1.
  int<lower=1> C;
  array[C] int<lower=1, upper=M> first;
  array[C] int<lower=2> members;
  array[M] int<lower=1, upper=C> piece;
  vector<lower=0>[C] scale;
}
parameters {
  real mu;
  vector[P] beta;
  real<lower=0> tau2;
  real<lower=0, upper=1> share;
  vector[M] phi;
}
transformed parameters {
  vector[C] level;
  for (c in 1:C) {
    level[c] = mean(segment(phi, first[c], members[c]));
  }
  vector[M + 1] smooth = append_row((phi - level[piece]) .* scale[piece], 0);
}
model {
  target += coefficients_lpdf(append_row(mu, beta));
  target += inv_gamma_lpdf(tau2 | 1, 1);
  target += -0.5 * dot_self(phi[one] - phi[other]);
  // A piece's level is taken out of `smooth`, so this prior moves nothing. It is there to be
  // proper, where pinning the level near zero would make the sampler's steps tiny.
  target += normal_lpdf(level | 0, inv_sqrt(to_vector(members)));
  target += normal_lpdf(y | linear(mu, x, beta) + sqrt(tau2 * share) * smooth[place],
                        sqrt(tau2 * (1 - share * joined) + v));
}
