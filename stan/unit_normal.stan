// The unit-level model with normal weighted influences.
functions {
  #include functions/units.stan
}
data {
  #include blocks/unit_data.stan
}
parameters {
  vector[A] d;
  vector[S] b;
  real<lower=0> tau2;
  real<lower=least_sd> sigma;
}
model {
  vector[A] mu = gain .* (d - in_sample);
  target += student_t_lpdf(sigma | 3, 0, 3);
  target += normal_lpdf(u | mu[area], sigma);
  target += areas_lpdf(d | known, x, state, b, tau2);
  if (C > 0) {
    target += normal_lpdf(certain_d | d[certain], certain_sd);
  }
}
