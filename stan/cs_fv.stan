// One month of counts, with their sampling variances taken as known.
functions {
  #include functions/counts.stan

  /**
   * The phi^2 that gives a count of mean theta the variance v: log(1 + (v - theta) / theta^2).
   * No count has a variance below its mean, so v / theta - 1 is floored by a softplus.
   */
  vector implied_dispersion(vector v, vector log_theta) {
    vector[rows(v)] per_count = exp(-log_theta);
    return log1p(0.1 * log1p_exp((v .* per_count - 1) / 0.1) .* per_count);
  }
}
data {
  #include blocks/count_data.stan
  vector<lower=0>[M] v;
}
transformed data {
  vector[S] phi2_seen = implied_dispersion(v[slot], log_y[slot]);
  vector[S] evidence = log_y[slot] + 0.5 * phi2_seen;
  vector[S] precision = positive ./ (phi2_seen + log_y_variance[slot]);
}
parameters {
  real<offset=guess[1], multiplier=guess_spread[1]> intercept;
  real<offset=guess[2], multiplier=guess_spread[2]> slope;
  real<offset=guess[3], multiplier=guess_spread[3]> log_tau;
  vector[S] state_score;
  vector[K] rate_score;
}
transformed parameters {
  vector[S] predicted = log_offset + intercept + slope * x;
  vector[S + A] log_theta = with_log_totals(
    predicted + effects_lp(state_score, exp(log_tau), evidence - predicted, precision), member, 1);
  vector[M] phi2 = implied_dispersion(v, log_theta[sampled]);
}
model {
  target += regression_lpdf(intercept | slope, log_tau);
  target += large_count_lpdf(log_y | log_y_variance, log_theta[sampled], phi2);
  target += small_count_lpdf(y[small] | log_y[small], log_y_variance[small],
                             log_theta[sampled[small]], phi2[small], rate_score);
}
