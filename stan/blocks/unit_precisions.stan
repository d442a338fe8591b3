vector[A] units = rep_vector(0, A);
vector[A] certain_precision = rep_vector(0, A);
for (j in 1:J) {
  units[area[j]] += 1;
}
for (c in 1:C) {
  certain_precision[certain[c]] = inv_square(certain_sd[c]);
}
