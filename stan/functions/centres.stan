/**
 * The prior for L standardised clustering covariates: each cluster's centre is N(0, I), and their
 * common covariance is InvWishart(L + 2, I / 4), which has mean I / 4.
 */
real centres_lpdf(matrix centre, matrix covariance) {
  int L = cols(centre);
  return std_normal_lpdf(to_vector(centre))
         + inv_wishart_lpdf(covariance | L + 2, diag_matrix(rep_vector(0.25, L)));
}

/**
 * Entry (i, k) is the log density of g_i ~ N(centre_k, covariance), up to a constant.
 * It is 0 where there are no covariates.
 */
matrix centre_fit(matrix g, matrix centre, matrix covariance) {
  int N = rows(g);
  int K = rows(centre);
  if (cols(g) == 0) {
    return rep_matrix(0, N, K);
  }
  // A covariance that rounds to singular must be rejected, as this does and inverse_spd does not.
  matrix[cols(g), cols(g)] root = cholesky_decompose(covariance);
  matrix[cols(g), cols(g)] precision = inverse_spd(covariance);
  matrix[K, cols(g)] pull = centre * precision;
  return g * pull' - 0.5 * (rep_matrix(rows_dot_product(g * precision, g), K)
                            + rep_matrix(rows_dot_product(pull, centre)', N)
                            + 2 * sum(log(diagonal(root))));
}
