/**
 * The log levels of the states and then of their totals, each stacked month after month.
 * `member` has a row for each total, with 1 in the columns of its states.
 */
vector with_log_totals(vector log_state, matrix member, int months) {
  matrix[cols(member), months] level = to_matrix(exp(log_state), cols(member), months);
  return append_row(log_state, log(to_vector(member * level)));
}

/**
 * Effects that are N(0, tau^2), from scores that the posterior leaves near N(0, 1).
 *
 * A score is measured from the normal posterior that `evidence` of the given `precision` would
 * give. That is centred where the data are strong and non-centred where they are weak, so neither
 * makes a funnel. The evidence only sets the coordinates: this adds the prior and the Jacobian.
 */
vector effects_lp(vector score, real tau, vector evidence, vector precision) {
  vector[rows(score)] spread = inv_sqrt(inv_square(tau) + precision);
  vector[rows(score)] effect = spread .* (spread .* precision .* evidence + score);
  target += normal_lpdf(effect | 0, tau) + sum(log(spread));
  return effect;
}

/**
 * The regression of log rates on log synthetic rates. Intercept 0 and slope 1 take the synthetic
 * rates as they are. tau is within a factor of 2.6 of 0.25 nine times in ten.
 */
real regression_lpdf(real intercept, real slope, real log_tau) {
  return student_t_lpdf(intercept | 3, 0, 1) + normal_lpdf(slope | 1, 0.5)
         + student_t_lpdf(log_tau | 6, log(0.25), 0.5);
}

/**
 * y ~ Poisson(theta eps) with log eps ~ N(-phi2 / 2, phi2), with eps integrated out.
 *
 * As a function of log(theta eps) the Poisson term is a log-gamma density, whose mean `log_y` is
 * digamma(y) and whose variance is trigamma(y). It tends to a normal one as y grows, and then the
 * integral is normal too. y need not be whole.
 */
real large_count_lpdf(vector log_y, vector log_y_variance, vector log_theta, vector phi2) {
  return normal_lpdf(log_y | log_theta - 0.5 * phi2, sqrt(phi2 + log_y_variance));
}

/**
 * The factor that makes `large_count` exact for a small count, zero included.
 *
 * log(theta eps) is put back, as a score of its distribution given the normal stand-in, and the
 * stand-in is exchanged for the Poisson term itself.
 */
real small_count_lpdf(vector y, vector log_y, vector log_y_variance, vector log_theta,
                      vector phi2, vector score) {
  vector[rows(y)] kept = log_y_variance ./ (phi2 + log_y_variance);
  vector[rows(y)] log_rate = log_y + kept .* (log_theta - 0.5 * phi2 - log_y)
                             + sqrt(kept .* phi2) .* score;
  return std_normal_lpdf(score) + dot_product(y, log_rate) - sum(exp(log_rate))
         - normal_lpdf(log_rate | log_y, sqrt(log_y_variance));
}
