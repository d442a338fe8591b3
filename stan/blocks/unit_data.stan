// The data of both unit models.
int<lower=1> S;                          // states
int<lower=1> A;                          // sampled areas
array[A] int<lower=1, upper=S> state;
vector[A] known;                         // the industry's sample ratio less the state's
matrix[A, 2] x;                          // last year's ratio and the predictor, centred
vector[A] gain;                          // an area's unit mean is gain * (d - in_sample)
vector[A] in_sample;
int<lower=1> J;                          // units not sampled with certainty
array[J] int<lower=1, upper=A> area;
vector[J] u;                             // (w - 1) u, standardised
real<lower=0> least_sd;
int<lower=0> C;                          // areas that have certainty units only
array[C] int<lower=1, upper=A> certain;
vector[C] certain_d;
vector<lower=0>[C] certain_sd;
