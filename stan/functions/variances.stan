/**
 * Variance estimates with `df` degrees of freedom and mean `s2`:
 * v ~ Gamma(df / 2, df / (2 s2)).
 */
real variance_estimate_lpdf(vector v, vector s2, vector df) {
  return gamma_lpdf(v | df / 2, df ./ (2 * s2));
}
