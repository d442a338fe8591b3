// The unit-level model with a mixture of two normals. The components' labels are summed out.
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
  real<lower=0> excess;                  // of the wide component over sigma
  real<lower=0, upper=1> wide_share;
}
transformed parameters {
  #include blocks/unit_departures.stan
}
model {
  vector[A] unit_mean = gain .* (d - in_sample);
  real wide = sigma + excess;
  vector[J] half_square = square(u - unit_mean[area]) / 2;
  vector[J] narrow_over_wide = log1m(wide_share) - log(wide_share) + log(wide / sigma)
                               - half_square * (inv_square(sigma) - inv_square(wide));
  target += student_t_lpdf(sigma | 3, 0, 3) + student_t_lpdf(excess | 3, 0, 3);
  target += J * log(wide_share / wide) - sum(half_square) * inv_square(wide)
            + sum(log1p_exp(narrow_over_wide));
  target += areas_lpdf(d | expected, slopes, mu, state_score, state_sd, tau2);
  target += sum(log(spread));  // Jacobian of d_score
  if (C > 0) {
    target += normal_lpdf(certain_d | d[certain], certain_sd);
  }
}
