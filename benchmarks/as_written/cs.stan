// cs in the paper's parameterisation: log rates as they are, and each eps from a standard normal.
// The priors are ours, so that both programs have one posterior. It takes stan/cs.stan's data.
data {
  #include blocks/count_data.stan
  #include blocks/dispersion_data.stan
}
parameters {
  real intercept;
  real slope;
  real<lower=0> tau;
  real log_gamma;
  vector[3] log_a;
  vector[S] lambda;
  vector<lower=0>[M] phi;
  vector[M] eps_score;
}
transformed parameters {
  vector[S] theta = exp(log_offset + lambda);
}
model {
  vector[M] level = append_row(theta, member * theta)[sampled];
  vector[M] rate = level .* exp(phi .* eps_score - square(phi) / 2);
  vector[M] r2 = inv(level) + expm1(square(phi));
  vector[M] shape = exp(log_a[tier]) .* n / 2;
  vector[M] usual_phi = tied .* sqrt(log1p(exp(2 * log_gamma) ./ n));
  intercept ~ student_t(3, 0, 1);
  slope ~ normal(1, 0.5);
  target += student_t_lpdf(log(tau) | 6, log(0.25), 0.5) - log(tau);
  log_gamma ~ std_normal();
  log_a ~ std_normal();
  lambda ~ normal(intercept + slope * x, tau);
  phi ~ normal(usual_phi, 0.2 * usual_phi + (1 - tied));
  eps_score ~ std_normal();
  // The Poisson term, written out because a weighted count need not be whole.
  target += dot_product(y, log(rate)) - sum(rate);
  relative_variance ~ gamma(shape[observed], shape[observed] ./ r2[observed]);
}
