within Sluiceway.Works.ASM3;
connector Stream "A plant's outputs for one stream"
  output Units.Flow Q "Flow";
  output Units.Temperature T "Temperature";
  output Units.Concentration S_O2 "Oxygen";
  output Units.Concentration S_I "Soluble inert COD";
  output Units.Concentration S_S "Readily biodegradable COD";
  output Units.Concentration S_NH4 "Ammonium nitrogen";
  output Units.Concentration S_N2 "Dinitrogen";
  output Units.Concentration S_NOX "Nitrate and nitrite nitrogen";
  output Units.Alkalinity S_ALK "Alkalinity";
  output Units.Concentration X_I "Particulate inert COD";
  output Units.Concentration X_S "Slowly biodegradable COD";
  output Units.Concentration X_H "Heterotrophs";
  output Units.Concentration X_STO "Stored COD";
  output Units.Concentration X_A "Autotrophs";
  output Units.Concentration X_SS "Suspended solids";
  output Units.Concentration TSS "Suspended solids";
  output Units.Concentration COD "Organic COD";
  output Units.Concentration TN "Total nitrogen";
  annotation (Icon(graphics={
    Polygon(points={{-100, 100}, {100, 0}, {-100, -100}},
      lineColor={0, 90, 160}, fillColor={255, 255, 255}, fillPattern=FillPattern.Solid)}));
end Stream;
