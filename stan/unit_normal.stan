// The unit-level model with normal weighted influences.
functions {
  #include functions/units.stan
}
data {
  #include blocks/unit_data.stan
}
transformed data {
  #include blocks/unit_precisions.stan
}
parameters {
  #include blocks/unit_parameters.stan
}
transformed parameters {
  #include blocks/unit_departures.stan
}
model {
  vector[A] unit_mean = gain .* (d - in_sample);
  target += student_t_lpdf(sigma | 3, 0, 3);
  target += normal_lpdf(u | unit_mean[area], sigma);
  target += areas_lpdf(d | expected, slopes, mu, state_score, state_sd, tau2);
  target += sum(log(spread));  // Jacobian of d_score
  if (C > 0) {
    target += normal_lpdf(certain_d | d[certain], certain_sd);
  }
}
