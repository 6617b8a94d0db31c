within Sluiceway.Works.ASM1;
connector Stream "A plant's outputs for one stream"
  output Units.Flow Q "Flow";
  output Units.Temperature T "Temperature";
  output Units.Concentration S_I "Soluble inert COD";
  output Units.Concentration S_S "Readily biodegradable COD";
  output Units.Concentration S_O "Oxygen";
  output Units.Concentration S_NO "Nitrate and nitrite nitrogen";
  output Units.Concentration S_NH "Ammonium nitrogen";
  output Units.Concentration S_ND "Soluble organic nitrogen";
  output Units.Alkalinity S_ALK "Alkalinity";
  output Units.Concentration X_I "Particulate inert COD";
  output Units.Concentration X_S "Slowly biodegradable COD";
  output Units.Concentration X_BH "Heterotrophs";
  output Units.Concentration X_BA "Autotrophs";
  output Units.Concentration X_P "Products of decay";
  output Units.Concentration X_ND "Particulate organic nitrogen";
  output Units.Concentration TSS "Suspended solids";
  output Units.Concentration COD "Organic COD";
  output Units.Concentration TN "Total nitrogen";
  annotation (Icon(graphics={
    Polygon(points={{-100, 100}, {100, 0}, {-100, -100}},
      lineColor={0, 90, 160}, fillColor={255, 255, 255}, fillPattern=FillPattern.Solid)}));
end Stream;
