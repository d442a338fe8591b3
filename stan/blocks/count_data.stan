// Cells are the S states of each month, and then the A totals of each month.
int<lower=1> S;
int<lower=1> A;
int<lower=1> T;
matrix[A, S] member;
vector[S * T] log_offset;                 // log employment plus the month's mean log synthetic rate
vector[S * T] x;                          // the log synthetic rate, less that mean

int<lower=1> M;                           // cells with a sample
array[M] int<lower=1> sampled;
vector<lower=0>[M] y;
vector[M] log_y;                          // y's log, and its Poisson variance: see counts.stan
vector<lower=0>[M] log_y_variance;
int<lower=1, upper=M> K;                  // of those, the small counts
array[K] int<lower=1, upper=M> small;

// These set coordinates only, and have no effect on the posterior.
array[S * T] int<lower=1, upper=M> slot;  // a state's place among the sampled cells
vector[S * T] positive;                   // 1 where a state's estimate is positive, else 0
vector[5] guess;                          // intercept, slope, log tau, log gamma, log a
vector<lower=0>[5] guess_spread;
