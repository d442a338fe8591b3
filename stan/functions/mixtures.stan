/**
 * Log weights of a Dirichlet(shape, ..., shape) draw, from independent parts.
 *
 * With boosted ~ Gamma(shape + 1, 1) and decay ~ Exponential(1), boosted exp(-decay / shape) is
 * Gamma(shape, 1), and such variables normalise to a Dirichlet. A simplex parameter would
 * underflow at the small shapes, alpha / K, that leave clusters empty.
 */
vector mixture_log_weights(vector boosted, vector decay, real alpha) {
  return log_softmax(log(boosted) - decay * (rows(decay) / alpha));
}

/**
 * The joint prior of those parts and of the concentration: alpha ~ Gamma(1, 1), and the weights
 * are Dirichlet(alpha / K).
 */
real mixture_weights_lpdf(vector boosted, vector decay, real alpha) {
  return gamma_lpdf(boosted | alpha / rows(boosted) + 1, 1) + exponential_lpdf(decay | 1)
         + gamma_lpdf(alpha | 1, 1);
}

/**
 * The log likelihood with the labels summed out. Entry (i, k) of `joint` is the log of
 * cluster k's weight times domain i's density in that cluster.
 */
real sum_over_labels(matrix joint) {
  vector[rows(joint)] total = col(joint, 1);
  for (k in 2 : cols(joint)) {
    total = log_sum_exp(total, col(joint, k));
  }
  return sum(total);
}

/**
 * Cluster intercepts that are N(0, 1 / lambda) with one lambda ~ Gamma(1, 1) for all of them.
 * Integrating lambda out leaves a multivariate Student t with 2 degrees of freedom.
 */
real intercepts_lpdf(vector mu) {
  return -(1 + 0.5 * rows(mu)) * log1p(0.5 * dot_self(mu));
}
