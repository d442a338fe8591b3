// Our own count model: cs, with each state's effect forecast by the first stage.
// tau is the factor by which the effects exceed the spread that it forecast.
functions {
  #include functions/counts.stan
  #include functions/dispersion.stan
  #include functions/variances.stan
}
data {
  #include blocks/count_data.stan
  #include blocks/dispersion_data.stan
  vector[S] signal;
  vector<lower=0>[S] effect_sd;

  // Sampling errors persist, so a part of this month's is known from the past.
  vector[S] carried;                   // the log error expected of a state
  vector<lower=0>[S] reach;            // how far a standard surprise in the effect moves log y
  vector<lower=0, upper=1>[S] fresh;   // the share of phi^2 that is new
  real<lower=0> common_sd;             // the carried error that all states share, which none shows
}
transformed data {
  vector[S + A] cell_fresh = append_row(fresh, rep_vector(1, A));
}
parameters {
  real<offset=guess[1], multiplier=guess_spread[1]> intercept;
  real<offset=guess[2], multiplier=guess_spread[2]> slope;
  real<offset=guess[3], multiplier=guess_spread[3]> log_tau;
  real<offset=guess[4], multiplier=guess_spread[4]> log_gamma;
  real<offset=guess[5], multiplier=guess_spread[5]> log_a;
  vector[2] log_a_totals;
  real<offset=1, multiplier=0.15> loading;
  real common;
  vector[S] state_score;
  vector[M] phi_score;
  vector[K] rate_score;
}
transformed parameters {
  vector[3] a = exp(fmin(append_row(log_a, log_a_totals), largest_log_a()));
  vector[M] expected_phi = usual_phi(rep_vector(log_gamma, M), n);
  vector[M] phi2 = dispersion_lp(phi_score, expected_phi, tied, phi2_seen,
                                 a[tier] .* phi2_seen_weight);
  vector[S] predicted = log_offset + intercept + slope * x + loading * signal;
  vector[M] new_phi2 = cell_fresh[sampled] .* phi2;
  vector[S] surprise = effects_lp(
    state_score, exp(log_tau), (log_y[slot] + 0.5 * phi2[slot] - predicted - carried) ./ reach,
    square(reach) .* positive ./ (fresh .* phi2[slot] + log_y_variance[slot]));
  vector[S + A] log_theta = with_log_totals(
    predicted + effect_sd .* surprise + common_sd * common, member, 1);
  // The log of each estimate's expected value, given the past.
  vector[S + A] log_mean = with_log_totals(
    predicted + carried - 0.5 * (1 - fresh) .* phi2[slot] + reach .* surprise, member, 1);
}
model {
  target += student_t_lpdf(intercept | 3, 0, 1) + student_t_lpdf(slope | 3, 1, 0.1);
  target += student_t_lpdf(log_tau | 6, 0, 0.2) + normal_lpdf(loading | 1, 0.15);
  target += std_normal_lpdf(append_row([log_gamma, log_a, common]', log_a_totals));
  target += overdispersion_lpdf(sqrt(phi2) | expected_phi, tied);
  target += large_count_lpdf(log_y | log_y_variance, log_mean[sampled], new_phi2);
  target += small_count_lpdf(y[small] | log_y[small], log_y_variance[small],
                             log_mean[sampled[small]], new_phi2[small], rate_score);
  target += variance_estimate_lpdf(relative_variance |
    count_relative_variance(log_mean[sampled[observed]], phi2[observed]),
    a[tier[observed]] .* n[observed]);
}
