within Sluiceway.Works.Digestion;
record Parameters "Kinetics of ADM1 at 35 C. They do not follow the temperature."
  parameter Units.Rate k_dis = 0.5 "Disintegration";
  parameter Units.Rate k_hyd_ch = 10, k_hyd_pr = 10, k_hyd_li = 10 "Hydrolysis";
  parameter Units.Rate k_m_su = 30, k_m_aa = 50, k_m_fa = 6, k_m_c4 = 20, k_m_pro = 13, k_m_ac = 8, k_m_h2 = 35 "Fastest uptake";
  parameter COD K_su = 0.5, K_aa = 0.3, K_fa = 0.4, K_c4 = 0.2, K_pro = 0.1, K_ac = 0.15, K_h2 = 7e-6 "Half saturation";
  parameter Units.Ratio Y_su = 0.1, Y_aa = 0.08, Y_fa = 0.06, Y_c4 = 0.06, Y_pro = 0.04, Y_ac = 0.05, Y_h2 = 0.06 "Yield";
  parameter Units.Rate k_dec = 0.02 "Decay";
  parameter COD K_I_fa = 5e-6, K_I_c4 = 1e-5, K_I_pro = 3.5e-6 "Hydrogen that halves an uptake";
  parameter Molar K_I_nh3 = 0.0018 "Free ammonia that halves the uptake of acetate";
  parameter Molar K_IN = 1e-4 "Half saturation for nitrogen";
  parameter Real pH_aa[2] = {4, 5.5}, pH_ac[2] = {6, 7}, pH_h2[2] = {5, 6} "From full inhibition to none";
  parameter Units.Rate kLa = 200 "Transfer to the gas";
end Parameters;
