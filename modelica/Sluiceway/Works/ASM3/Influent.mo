within Sluiceway.Works.ASM3;
connector Influent "A plant's inputs for its influent. The start values are the benchmark's mean."
  input Units.Flow Q(start=18446) "Flow";
  input Units.Temperature T(start=15) "Temperature";
  input Units.Concentration S_O2(start=0) "Oxygen";
  input Units.Concentration S_I(start=30) "Soluble inert COD";
  input Units.Concentration S_S(start=69.5) "Readily biodegradable COD";
  input Units.Concentration S_NH4(start=31.56) "Ammonium nitrogen";
  input Units.Concentration S_N2(start=0) "Dinitrogen";
  input Units.Concentration S_NOX(start=0) "Nitrate and nitrite nitrogen";
  input Units.Alkalinity S_ALK(start=7) "Alkalinity";
  input Units.Concentration X_I(start=51.2) "Particulate inert COD";
  input Units.Concentration X_S(start=202.32) "Slowly biodegradable COD";
  input Units.Concentration X_H(start=28.17) "Heterotrophs";
  input Units.Concentration X_STO(start=0) "Stored COD";
  input Units.Concentration X_A(start=0) "Autotrophs";
  input Units.Concentration X_SS(start=215.493) "Suspended solids";
  annotation (Icon(graphics={
    Polygon(points={{-100, 100}, {100, 0}, {-100, -100}},
      lineColor={0, 90, 160}, fillColor={0, 90, 160}, fillPattern=FillPattern.Solid)}));
end Influent;
