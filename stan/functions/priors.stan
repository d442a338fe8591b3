/**
 * Coefficients that are each N(0, 1 / lambda) with lambda ~ Gamma(1, 1).
 * Integrating lambda out leaves a Student t with 2 degrees of freedom.
 */
real coefficients_lpdf(vector beta) {
  return student_t_lpdf(beta | 2, 0, 1);
}
