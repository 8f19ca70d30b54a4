// The Lake Superior model of lampreylib.superior.build_model, with the chapter's non-centred deviations (Table S3).
data {
  int years;
  int sites;
  int streams;
  int n;
  matrix[years, 5] effort;  // TFM, Bayluscide, weirs, barriers, sterile males
  array[n] int year;
  array[n] int site;
  array[n] int stream;
  vector[n] since_treatment;
  vector[n] log_catch;
}
parameters {
  real recruitment_rate;
  real<lower=0> density_dependence;
  real<lower=0> recruitment_sd;
  vector[years - 6] score;
  real weir_effect;
  real sterile_male_effect;
  real logit_larval_survival;
  real logit_lake_survival;
  real logit_second_juvenile_year;
  real logit_lotic;
  real logit_lentic;
  ordered[3] logit_metamorphosis;
  real log_tfm_hazard;
  real<lower=0> barrier_effect;
  real log_bayluscide_hazard;
  matrix<lower=1>[7, 3] initial_larvae;
  vector<lower=1>[2] initial_juveniles;
  real<lower=1> log_initial_adults;
  vector[sites - 1] site_scale;
  vector<lower=0>[sites] site_sd;
  vector[streams] treatment_effect;
}
model {
  vector[3] share = softmax([0, logit_lotic, logit_lentic]');
  vector[3] leaving = inv_logit(logit_metamorphosis);
  real larval_survival = inv_logit(logit_larval_survival);
  real lake_survival = inv_logit(logit_lake_survival);
  real stay = inv_logit(logit_second_juvenile_year);
  matrix[7, 3] larvae = initial_larvae;
  vector[2] juveniles = initial_juveniles;
  real adults = exp(log_initial_adults);
  vector[years] log_adults;
  for (t in 1:years) {
    real recruits = adults * exp(recruitment_rate - density_dependence * adults - weir_effect * effort[t, 3]
                                 - sterile_male_effect * effort[t, 5] + (t <= years - 6 ? recruitment_sd * score[t] : 0));
    vector[3] survival = larval_survival * exp(-[0, effort[t, 1] * exp(log_tfm_hazard) * (1 + barrier_effect * effort[t, 4]),
                                                 effort[t, 2] * exp(log_bayluscide_hazard)]');
    adults = lake_survival * ((1 - stay) * juveniles[1] + juveniles[2]);
    juveniles[2] = lake_survival * stay * juveniles[1];
    juveniles[1] = 0;
    for (h in 1:3) {
      vector[7] alive = survival[h] * larvae[:, h];
      vector[3] staying = alive[5:7] .* (1 - leaving);
      juveniles[1] += dot_product(alive[5:7], leaving);
      larvae[1, h] = share[h] * recruits;
      larvae[2:5, h] = alive[1:4];
      larvae[6, h] = staying[1];
      larvae[7, h] = staying[2] + staying[3];
    }
    log_adults[t] = log(adults);
  }
  log_catch ~ normal(log_adults[year] + append_row(0, site_scale)[site] + treatment_effect[stream] .* since_treatment, site_sd[site]);

  recruitment_rate ~ normal(7.1, 1.25);
  density_dependence ~ normal(0.00038, 0.00019);
  recruitment_sd ~ normal(0, 1);
  score ~ std_normal();
  weir_effect ~ normal(0.69, 0.4);
  sterile_male_effect ~ normal(0.35, 0.25);
  logit_larval_survival ~ normal(0.282, 0.25);
  logit_lake_survival ~ normal(0.405, 0.5);
  logit_second_juvenile_year ~ normal(0, 0.2);
  [logit_lotic, logit_lentic] ~ normal(0, 1.4);
  logit_metamorphosis ~ normal(0, 1.4);
  log_tfm_hazard ~ normal(-2.3, 1);
  barrier_effect ~ exponential(2);
  log_bayluscide_hazard ~ normal(-0.38, 1);
  to_vector(initial_larvae) ~ normal(1, 10000);
  initial_juveniles ~ normal(1, 100);
  log_initial_adults ~ normal(5.13, 2);
  site_scale ~ normal(0, 2);
  site_sd ~ normal(0, 2);
  treatment_effect ~ normal(0, 0.5);
}
