// Given the rest, d is close to normal. Measuring it in that spread, from the prior's part of that
// mean, removes the funnel between d and tau2 where the reports say little.
vector[A] expected = known + mu + x * slopes + state_sd * state_score[state];
vector[A] spread = inv_sqrt(1 / tau2 + units .* square(gain / sigma) + certain_precision);
vector[A] d = square(spread) .* expected / tau2 + spread .* d_score;
