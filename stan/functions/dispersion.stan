/** The phi of a lognormal error whose relative variance is gamma^2 / n, as that of a mean is. */
vector usual_phi(vector log_gamma, vector n) {
  return sqrt(log1p(exp(2 * log_gamma) ./ n));
}

/**
 * phi^2 from scores that the posterior leaves near N(0, 1). This adds the Jacobian, to phi.
 *
 * A score is measured from the mean of the prior's centre, `expected`, and the value `seen` in the
 * variance estimate, each weighted by its degrees of freedom: 12.5 for a prior of 20% on phi.
 */
vector dispersion_lp(vector score, vector expected, vector tied, vector seen, vector seen_df) {
  vector[rows(score)] df = 12.5 * tied + (1 - tied) + seen_df;
  vector[rows(score)] weighted = 12.5 * tied .* square(expected) + (1 - tied + seen_df) .* seen;
  vector[rows(score)] phi2 = weighted ./ df .* exp(score .* inv_sqrt(0.5 * df));
  target += 0.5 * sum(log(phi2 ./ df));
  return phi2;
}

/**
 * Where `tied` is 1, phi ~ N+(expected, (0.2 expected)^2), whose truncation is a constant.
 * Where it is 0, phi ~ N+(0, 1).
 */
real overdispersion_lpdf(vector phi, vector expected, vector tied) {
  vector[rows(phi)] centre = tied .* expected;
  return normal_lpdf(phi | centre, 0.2 * centre + (1 - tied));
}

/** The squared coefficient of variation of a Poisson-lognormal count. */
vector count_relative_variance(vector log_theta, vector phi2) {
  return exp(-log_theta) + expm1(phi2);
}
