/**
 * The area level of the unit models. An area's ratio, as a departure `d` from its state's, is
 * N(known + b[state] * x, tau2): the model's beta x, with each state's beta written as a
 * departure `b` from the value that reproduces the state's own ratio.
 */
real areas_lpdf(vector d, vector known, vector x, array[] int state, vector b, real tau2) {
  return std_normal_lpdf(b) + inv_gamma_lpdf(tau2 | 1, 0.1)
         + normal_lpdf(d | known + b[state] .* x, sqrt(tau2));
}
