within Sluiceway.Works.Digestion;
model ADM1 "The reactions. Inorganic carbon and nitrogen close their balances."
  extends Sludge;
  import Sluiceway.Biology.monod;
  import Sluiceway.Biology.inhibition;
  parameter Parameters p;
  input Real pH;
  input Molar S_nh3 "Free ammonia";
  Real rate[26] "Net production of each component, per day";
protected
  constant Real carbon[26] = cat(1, {0.0313, 0.03, 0.0217, 0.024, 0.025, 0.0268, 0.0313, 0, 0.0156, 0, 0, 0.03},
    {0.02786, 0.0313, 0.03, 0.022}, fill(0.0313, 7), {0.03, 0, 0});
  constant Real nitrogen[26] = cat(1, {0, N_aa}, zeros(9), {N_I, N_xc, 0, N_aa, 0}, fill(N_bac, 7), {N_I, 0, 0});
  Real nourished = monod(S_IN, p.K_IN), acidogenic = nourished*tolerated(pH, p.pH_aa);
  Real c4 = p.k_m_c4*X_c4*acidogenic*inhibition(S_h2, p.K_I_c4)/(S_va + S_bu + 1e-6);

  Real dis = p.k_dis*X_xc, ch = p.k_hyd_ch*X_ch, pr = p.k_hyd_pr*X_pr, li = p.k_hyd_li*X_li;
  Real su = p.k_m_su*monod(S_su, p.K_su)*X_su*acidogenic;
  Real aa = p.k_m_aa*monod(S_aa, p.K_aa)*X_aa*acidogenic;
  Real fa = p.k_m_fa*monod(S_fa, p.K_fa)*X_fa*acidogenic*inhibition(S_h2, p.K_I_fa);
  Real va = c4*monod(S_va, p.K_c4)*S_va, bu = c4*monod(S_bu, p.K_c4)*S_bu;
  Real pro = p.k_m_pro*monod(S_pro, p.K_pro)*X_pro*acidogenic*inhibition(S_h2, p.K_I_pro);
  Real ac = p.k_m_ac*monod(S_ac, p.K_ac)*X_ac*nourished*tolerated(pH, p.pH_ac)*inhibition(S_nh3, p.K_I_nh3);
  Real h2 = p.k_m_h2*monod(S_h2, p.K_h2)*X_h2*nourished*tolerated(pH, p.pH_h2);

  // What each uptake makes of valerate, butyrate, propionate, acetate, hydrogen and methane.
  Real products[6] = (1 - p.Y_su)*su*{0, 0.13, 0.27, 0.41, 0.19, 0} + (1 - p.Y_aa)*aa*{0.23, 0.26, 0.05, 0.40, 0.06, 0}
    + (1 - p.Y_fa)*fa*{0, 0, 0, 0.7, 0.3, 0} + (1 - p.Y_pro)*pro*{0, 0, 0, 0.57, 0.43, 0}
    + (1 - p.Y_c4)*(va*{0, 0, 0.54, 0.31, 0.15, 0} + bu*{0, 0, 0, 0.8, 0.2, 0})
    + ((1 - p.Y_ac)*ac + (1 - p.Y_h2)*h2)*{0, 0, 0, 0, 0, 1};
  Real growth[7] = {p.Y_su*su, p.Y_aa*aa, p.Y_fa*fa, p.Y_c4*(va + bu), p.Y_pro*pro, p.Y_ac*ac, p.Y_h2*h2};
  Real organic[26] = cat(1, {ch + 0.05*li - su, pr - aa, 0.95*li - fa}, products - {va, bu, pro, ac, h2, 0},
    {0, 0, 0.1*dis, p.k_dec*biomass - dis, 0.2*dis - ch, 0.2*dis - pr, 0.3*dis - li},
    growth - p.k_dec*c[17:23], {0.2*dis, 0, 0});
equation
  rate = cat(1, organic[1:9], {-carbon*organic, -nitrogen*organic}, organic[12:26]);
end ADM1;
