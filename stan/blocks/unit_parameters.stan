vector[A] d_score;
vector[2] slopes;
real mu;
vector[S] state_score;
real<lower=0> state_sd;
real<lower=0> tau2;
real<lower=least_sd> sigma;
