/**
 * The area level of the unit models. An area's ratio, as a departure `d` from its state's sample
 * ratio, is normal about `mean`. The slopes' prior is centred on the paper's model, in which last
 * year's ratio carries over whole.
 */
real areas_lpdf(vector d, vector mean, vector slopes, real mu, vector state_score, real state_sd,
                real tau2) {
  return normal_lpdf(slopes | [1, 0]', 1) + std_normal_lpdf(mu) + std_normal_lpdf(state_score)
         + std_normal_lpdf(state_sd) + inv_gamma_lpdf(tau2 | 1, 0.1)
         + normal_lpdf(d | mean, sqrt(tau2));
}
