vector<lower=1>[M] n;                     // respondents
array[M] int<lower=1, upper=3> tier;      // state, region or nation
vector[M] tied;                           // 1 where phi is tied to the sample size, else 0
int<lower=1, upper=M> V;                  // sampled cells with an observed variance
array[V] int<lower=1, upper=M> observed;
vector<lower=0>[V] relative_variance;     // v / y^2

// These set coordinates only.
vector<lower=0>[M] phi2_seen;
vector<lower=0>[M] phi2_seen_weight;
