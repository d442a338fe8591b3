/** Past a million, a t is normal for any purpose, and rounding would swamp its density. */
real half_nu(real nu) {
  return 0.5 * fmin(nu, 1e6);
}

/**
 * The factors delta ~ InvGamma(nu / 2, nu / 2) that turn normal errors into Student t ones.
 * A score is log(delta) in units of its approximate spread, which removes the funnel in nu.
 */
vector error_scales(vector score, real nu) {
  return exp(score / sqrt(half_nu(nu)));
}

/** The density of those scores, Jacobian included. */
real error_scores_lpdf(vector score, real nu) {
  real h = half_nu(nu);
  vector[rows(score)] log_delta = score / sqrt(h);
  return rows(score) * ((h - 0.5) * log(h) - lgamma(h)) - h * sum(log_delta + exp(-log_delta));
}
