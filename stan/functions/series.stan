/** An N by T matrix that holds `values` at the `observed` cells, counted down the columns. */
matrix at_cells(vector values, array[] int observed, real elsewhere, int N, int T) {
  vector[N * T] cells = rep_vector(elsewhere, N * T);
  cells[observed] = values;
  return to_matrix(cells, N, T);
}

/** x'beta, where covariate p has the coefficient beta[p, t] in month t. There may be none. */
matrix regression(array[] matrix x, matrix beta, int N, int T) {
  matrix[N, T] total = rep_matrix(0, N, T);
  for (p in 1 : rows(beta)) {
    total += diag_post_multiply(x[p], beta[p]);
  }
  return total;
}

/**
 * The Kalman filter, for all domains at once, of y_t = xb_t + mu_t + u_t + sigma_t e_t.
 *
 * The effects u have the precision lambda (D - rho Omega). The errors e have unit variance and the
 * lag-one correlations `lag`. `seen` is 1 where there is an estimate and 0 at a gap.
 *
 * Column 6 is the domain's log density up to a constant, u integrated out. Columns 1 to 5 are its
 * forecast of the last month from the earlier ones: the means of xb + mu + u and of e, the variance
 * of u, their covariance and the variance of e.
 */
matrix series_filter(matrix y, matrix xb, matrix sigma, matrix seen, row_vector mu, real lambda,
                     real rho, vector lag) {
  int N = rows(y);
  int T = cols(y);
  vector[T] pivot = car_pivots(rho, T);
  vector[N] u = rep_vector(0, N);
  vector[N] e = rep_vector(0, N);
  vector[N] uu = rep_vector(1 / (lambda * pivot[1]), N);
  vector[N] ue = rep_vector(0, N);
  vector[N] ee = rep_vector(1, N);
  vector[N] misfit = rep_vector(0, N);
  for (t in 1 : T) {
    vector[N] s = col(sigma, t);
    vector[N] with_u = uu + s .* ue;
    vector[N] with_e = ue + s .* ee;
    vector[N] total = with_u + s .* with_e;
    vector[N] weight = col(seen, t) ./ total;
    vector[N] surprise = col(y, t) - col(xb, t) - mu[t] - u - s .* e;
    vector[N] pull = weight .* surprise;
    misfit += col(seen, t) .* log(total) + pull .* surprise;
    if (t < T) {
      real carry = rho / pivot[t + 1];
      u = carry * (u + with_u .* pull);
      e = lag[t + 1] * (e + with_e .* pull);
      uu = square(carry) * (uu - weight .* square(with_u)) + 1 / (lambda * pivot[t + 1]);
      ue = carry * lag[t + 1] * (ue - weight .* with_u .* with_e);
      ee = 1 + square(lag[t + 1]) * (ee - weight .* square(with_e) - 1);
    }
  }
  return append_col(append_col(append_col(col(xb, T) + mu[T] + u, e), append_col(uu, ue)),
                    append_col(ee, -0.5 * misfit));
}

/** Entry (i, k) is the log of cluster k's weight times domain i's density there. */
matrix series_joint(matrix y, matrix xb, matrix sigma, matrix seen, vector log_weights, matrix mu,
                    vector lambda, vector rho, vector lag) {
  matrix[rows(y), rows(mu)] joint;
  for (k in 1 : rows(mu)) {
    joint[ : , k] = log_weights[k]
                    + col(series_filter(y, xb, sigma, seen, mu[k], lambda[k], rho[k], lag), 6);
  }
  return joint;
}
