/**
 * Variance estimates with `df` degrees of freedom and mean `s2`:
 * v ~ Gamma(df / 2, df / (2 s2)).
 */
real variance_estimate_lpdf(vector v, vector s2, vector df) {
  return gamma_lpdf(v | df / 2, df ./ (2 * s2));
}

/**
 * The cap on log a, where a scales the degrees of freedom. Past it s2 equals v for any purpose,
 * and the gamma density would be rounding noise.
 */
real largest_log_a() {
  return 15;
}
