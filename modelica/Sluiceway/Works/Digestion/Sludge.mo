within Sluiceway.Works.Digestion;
model Sludge "The 26 components of ADM1 by name"
  Real c[26] "Concentrations";
  COD S_su "Sugars";
  COD S_aa "Amino acids";
  COD S_fa "Long-chain fatty acids";
  COD S_va "Valerate";
  COD S_bu "Butyrate";
  COD S_pro "Propionate";
  COD S_ac "Acetate";
  COD S_h2 "Hydrogen";
  COD S_ch4 "Methane";
  Molar S_IC "Inorganic carbon";
  Molar S_IN "Inorganic nitrogen";
  COD S_I "Soluble inerts";
  COD X_xc "Composites";
  COD X_ch "Carbohydrates";
  COD X_pr "Proteins";
  COD X_li "Lipids";
  COD X_su "Sugar degraders";
  COD X_aa "Amino acid degraders";
  COD X_fa "Fatty acid degraders";
  COD X_c4 "Valerate and butyrate degraders";
  COD X_pro "Propionate degraders";
  COD X_ac "Acetate degraders";
  COD X_h2 "Hydrogen degraders";
  COD X_I "Particulate inerts";
  Molar S_cat "Strong cations";
  Molar S_an "Strong anions";
  COD biomass = X_su + X_aa + X_fa + X_c4 + X_pro + X_ac + X_h2;
equation
  c = {S_su, S_aa, S_fa, S_va, S_bu, S_pro, S_ac, S_h2, S_ch4, S_IC, S_IN, S_I,
    X_xc, X_ch, X_pr, X_li, X_su, X_aa, X_fa, X_c4, X_pro, X_ac, X_h2, X_I, S_cat, S_an};
end Sludge;
