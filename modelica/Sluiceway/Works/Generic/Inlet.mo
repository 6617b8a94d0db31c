within Sluiceway.Works.Generic;
connector Inlet "Where water enters a unit"
  constant Integer n = 1 "Components";
  input Units.Flow Q "Flow";
  input Units.Temperature T "Temperature";
  input Units.Content c[n] "Concentrations";
  annotation (Icon(graphics={
    Polygon(points={{-100, 100}, {100, 0}, {-100, -100}},
      lineColor={0, 90, 160}, fillColor={0, 90, 160}, fillPattern=FillPattern.Solid)}));
end Inlet;
