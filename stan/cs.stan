// One month of counts, with their sampling variances modelled too.
functions {
  #include functions/counts.stan
  #include functions/dispersion.stan
  #include functions/variances.stan
}
data {
  #include blocks/count_data.stan
  #include blocks/dispersion_data.stan
}
parameters {
  real<offset=guess[1], multiplier=guess_spread[1]> intercept;
  real<offset=guess[2], multiplier=guess_spread[2]> slope;
  real<offset=guess[3], multiplier=guess_spread[3]> log_tau;
  real<offset=guess[4], multiplier=guess_spread[4]> log_gamma;
  real<offset=guess[5], multiplier=guess_spread[5]> log_a;
  vector[2] log_a_totals;
  vector[S] state_score;
  vector[M] phi_score;
  vector[K] rate_score;
}
transformed parameters {
  vector[3] a = exp(fmin(append_row(log_a, log_a_totals), largest_log_a()));
  vector[M] expected_phi = usual_phi(rep_vector(log_gamma, M), n);
  vector[M] phi2 = dispersion_lp(phi_score, expected_phi, tied, phi2_seen,
                                 a[tier] .* phi2_seen_weight);
  vector[S] predicted = log_offset + intercept + slope * x;
  vector[S + A] log_theta = with_log_totals(
    predicted + effects_lp(state_score, exp(log_tau), log_y[slot] + 0.5 * phi2[slot] - predicted,
                           positive ./ (phi2[slot] + log_y_variance[slot])),
    member, 1);
}
model {
  target += regression_lpdf(intercept | slope, log_tau);
  target += std_normal_lpdf(append_row([log_gamma, log_a]', log_a_totals));
  target += overdispersion_lpdf(sqrt(phi2) | expected_phi, tied);
  target += large_count_lpdf(log_y | log_y_variance, log_theta[sampled], phi2);
  target += small_count_lpdf(y[small] | log_y[small], log_y_variance[small],
                             log_theta[sampled[small]], phi2[small], rate_score);
  target += variance_estimate_lpdf(relative_variance |
    count_relative_variance(log_theta[sampled[observed]], phi2[observed]),
    a[tier[observed]] .* n[observed]);
}
