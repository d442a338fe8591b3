// The unit-level model with a mixture of K normals, the narrowest first. The labels are summed out.
// `d` locates the narrow component. The others have their own means, since businesses that move
// much mostly move one way in a month of growth or decline, and `lift` is what they add to a mean.
functions {
  #include functions/units.stan
}
data {
  #include blocks/unit_data.stan
  int<lower=2> K;
}
transformed data {
  #include blocks/unit_precisions.stan
  vector[J] unit_gain = gain[area];
  real mean_gain = mean(unit_gain);
}
parameters {
  #include blocks/unit_parameters.stan
  vector<lower=0>[K - 1] excess;         // of each component's spread over the one before
  vector[K - 1] skew;                    // its mean, in its own spreads
  vector<lower=0, upper=1>[K - 1] wider; // the share of the units left that are wider still
}
transformed parameters {
  #include blocks/unit_departures.stan
  vector[K - 1] wide = sigma + cumulative_sum(excess);
  vector[K - 1] shift = skew .* wide / mean_gain;
  vector[K] log_share = append_row(0, cumulative_sum(log(wider))) + append_row(log1m(wider), 0);
  real lift = dot_product(exp(log_share[2 : K]), shift);
}
model {
  vector[A] unit_mean = gain .* (d - in_sample);
  vector[J] residual = u - unit_mean[area];
  vector[J] density = log_share[1] - log(sigma) - square(residual / sigma) / 2;
  for (k in 1 : (K - 1)) {
    density += log1p_exp(log_share[k + 1] - log(wide[k])
                         - square((residual - shift[k] * unit_gain) / wide[k]) / 2 - density);
  }
  target += sum(density);
  target += student_t_lpdf(sigma | 3, 0, 3) + student_t_lpdf(excess | 3, 0, 3);
  target += normal_lpdf(skew | 0, 0.5);
  target += areas_lpdf(d | expected, slopes, mu, state_score, state_sd, tau2);
  target += sum(log(spread));  // Jacobian of d_score
  if (C > 0) {
    target += normal_lpdf(certain_d | d[certain] + lift, certain_sd);
  }
}
