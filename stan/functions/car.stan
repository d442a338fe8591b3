/**
 * The pivots of D - rho Omega, eliminated from the last month back. Omega joins neighbouring
 * months and D counts a month's neighbours, a lone month counting one.
 *
 * A path with precision lambda (D - rho Omega) is a Markov chain:
 * u_t | u_(t-1) ~ N(rho u_(t-1) / pivot_t, 1 / (lambda pivot_t)), with u_0 = 0.
 */
vector car_pivots(real rho, int T) {
  vector[T] pivot = rep_vector(1, T);
  for (back in 1 : (T - 1)) {
    pivot[T - back] = (back == T - 1 ? 1 : 2) - square(rho) / pivot[T - back + 1];
  }
  return pivot;
}

/**
 * Each month's correlation with the one before under the precision D - rho Omega. A chain of unit
 * variance with these has the correlation matrix of that precision's inverse.
 */
vector lag_correlations(real rho, int T) {
  vector[T] pivot = car_pivots(rho, T);
  vector[T] lag = rep_vector(0, T);
  real before = 1 / pivot[1];
  for (t in 2 : T) {
    real carry = rho / pivot[t];
    real now = square(carry) * before + 1 / pivot[t];
    lag[t] = carry * sqrt(before / now);
    before = now;
  }
  return lag;
}

/**
 * Rows that are N(0, (lambda (D - rho Omega))^-1), with one lambda ~ Gamma(1, 1) for all of them.
 * Integrating lambda out leaves a multivariate Student t with 2 degrees of freedom.
 */
real car_paths_lpdf(matrix paths, real rho) {
  int T = cols(paths);
  vector[T] pivot = car_pivots(rho, T);
  real squares = pivot[1] * dot_self(col(paths, 1));
  for (t in 2 : T) {
    squares += pivot[t] * dot_self(col(paths, t) - rho / pivot[t] * col(paths, t - 1));
  }
  return 0.5 * rows(paths) * sum(log(pivot)) - (1 + 0.5 * rows(paths) * T) * log1p(0.5 * squares);
}

/** Each covariate's path of coefficients, a row of `beta`, with its own lambda and rho. */
real coefficient_paths_lpdf(matrix beta, vector rho) {
  real total = 0;
  for (p in 1 : rows(beta)) {
    total += car_paths_lpdf(beta[p : p] | rho[p]);
  }
  return total;
}
