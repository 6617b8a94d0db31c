within Sluiceway.Works.ASM2d;
connector Influent "A plant's inputs for its influent. The start values are the benchmark's mean."
  input Units.Flow Q(start=18446) "Flow";
  input Units.Temperature T(start=15) "Temperature";
  input Units.Concentration S_O2(start=0) "Oxygen";
  input Units.Concentration S_F(start=41.7) "Fermentable COD";
  input Units.Concentration S_A(start=27.8) "Acetate, as COD";
  input Units.Concentration S_I(start=30) "Soluble inert COD";
  input Units.Concentration S_NH4(start=40.04) "Ammonium nitrogen";
  input Units.Concentration S_N2(start=0) "Dinitrogen";
  input Units.Concentration S_NO3(start=0) "Nitrate and nitrite nitrogen";
  input Units.Concentration S_PO4(start=9.01) "Phosphate phosphorus";
  input Units.Alkalinity S_ALK(start=7) "Alkalinity";
  input Units.Concentration X_I(start=51.2) "Particulate inert COD";
  input Units.Concentration X_S(start=202.32) "Slowly biodegradable COD";
  input Units.Concentration X_H(start=28.17) "Heterotrophs";
  input Units.Concentration X_PAO(start=0) "Phosphorus-accumulating organisms";
  input Units.Concentration X_PP(start=0) "Polyphosphate phosphorus";
  input Units.Concentration X_PHA(start=0) "Stored COD";
  input Units.Concentration X_A(start=0) "Autotrophs";
  input Units.Concentration X_TSS(start=215.49) "Suspended solids";
  input Units.Concentration X_MeOH(start=0) "Ferric hydroxide";
  input Units.Concentration X_MeP(start=0) "Ferric phosphate";
  annotation (Icon(graphics={
    Polygon(points={{-100, 100}, {100, 0}, {-100, -100}},
      lineColor={0, 90, 160}, fillColor={0, 90, 160}, fillPattern=FillPattern.Solid)}));
end Influent;
