// Several months of counts together: cs, with coefficients that follow random walks.
functions {
  #include functions/counts.stan
  #include functions/dispersion.stan
  #include functions/variances.stan
}
data {
  #include blocks/count_data.stan
  #include blocks/dispersion_data.stan
  array[S * T] int<lower=1, upper=T> state_month;
  array[M] int<lower=1, upper=T> sampled_month;
  vector[M] log_size;                       // log n, less its mean over the states

  // For independent N(0, step^2) waves, `basis * waves` is a random walk less its mean.
  matrix[T, T - 1] basis;
  // What each month's own data say of the waves, which sets coordinates only.
  array[4] vector[T - 1] wave_evidence;
  array[4] vector<lower=0>[T - 1] wave_precision;
}
parameters {
  // The four walks' means, then tau and a as in cs.
  real<offset=guess[1], multiplier=guess_spread[1]> intercept;
  real<offset=guess[2], multiplier=guess_spread[2]> slope;
  real<offset=guess[4], multiplier=guess_spread[4]> log_gamma;
  real<multiplier=guess_spread[4]> size_power;
  real<offset=guess[3], multiplier=guess_spread[3]> log_tau;
  real<offset=guess[5], multiplier=guess_spread[5]> log_a;
  vector[2] log_a_totals;
  vector<offset=-3>[4] log_step;
  array[4] vector[T - 1] wave_score;
  vector[S * T] state_score;
  vector[M] phi_score;
  vector[K] rate_score;
}
transformed parameters {
  array[4] vector[T] walk;
  for (k in 1 : 4) {
    walk[k] = basis * effects_lp(wave_score[k], exp(log_step[k]), wave_evidence[k],
                                 wave_precision[k]);
  }
  vector[3] a = exp(fmin(append_row(log_a, log_a_totals), largest_log_a()));
  vector[M] expected_phi = usual_phi((log_gamma + walk[3])[sampled_month]
                                     + (size_power + walk[4])[sampled_month] .* log_size, n);
  vector[M] phi2 = dispersion_lp(phi_score, expected_phi, tied, phi2_seen,
                                 a[tier] .* phi2_seen_weight);
  vector[S * T] predicted = log_offset + (intercept + walk[1])[state_month]
                            + (slope + walk[2])[state_month] .* x;
  vector[(S + A) * T] log_theta = with_log_totals(
    predicted + effects_lp(state_score, exp(log_tau), log_y[slot] + 0.5 * phi2[slot] - predicted,
                           positive ./ (phi2[slot] + log_y_variance[slot])),
    member, T);
}
model {
  target += regression_lpdf(intercept | slope, log_tau);
  target += std_normal_lpdf(append_row([log_gamma, log_a]', log_a_totals));
  target += normal_lpdf(size_power | 0, 0.25);
  target += student_t_lpdf(exp(log_step) | 3, 0, 0.25) + sum(log_step);
  target += overdispersion_lpdf(sqrt(phi2) | expected_phi, tied);
  target += large_count_lpdf(log_y | log_y_variance, log_theta[sampled], phi2);
  target += small_count_lpdf(y[small] | log_y[small], log_y_variance[small],
                             log_theta[sampled[small]], phi2[small], rate_score);
  target += variance_estimate_lpdf(relative_variance |
    count_relative_variance(log_theta[sampled[observed]], phi2[observed]),
    a[tier[observed]] .* n[observed]);
}
