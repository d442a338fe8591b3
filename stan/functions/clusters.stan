/**
 * Entry (i, k) is the log density of residual i in cluster k, up to a constant:
 * residual ~ N(mu_k, variance), with the domain's own value integrated out.
 */
matrix cluster_fit(vector residual, vector mu, matrix variance) {
  matrix[rows(residual), rows(mu)] gap = rep_matrix(residual, rows(mu))
                                         - rep_matrix(mu', rows(residual));
  return -0.5 * (log(variance) + square(gap) ./ variance);
}

/**
 * Entry (i, k) is the log density of log(mean_v_i), up to a constant, where
 * mean_v ~ InvGamma(2, exp(log_level)).
 */
matrix level_fit(vector log_mean_v, matrix log_level) {
  matrix[rows(log_level), cols(log_level)] log_ratio = log_level
                                                       - rep_matrix(log_mean_v, cols(log_level));
  return 2 * log_ratio - exp(log_ratio);
}

/**
 * The log of what an observed variance estimates, from a standard score.
 *
 * With h = a n* / 2, v ~ Gamma(h, h / mean_v) pins mean_v ever closer to v as h grows. The score
 * is measured in that narrowing spread, which removes the funnel. Where v is unobserved, h is 0.
 * The Jacobian is -sum(log1p(h)) / 2.
 */
vector log_variance_means(vector score, vector v, vector h) {
  return log1p(h .* v) - log1p(h) + score ./ sqrt(1 + h);
}

/** Draw each domain's label, given the log of each cluster's weight times its density. */
array[] int labels_rng(matrix joint) {
  array[rows(joint)] int label;
  for (i in 1 : rows(joint)) {
    label[i] = categorical_logit_rng(joint[i]');
  }
  return label;
}
