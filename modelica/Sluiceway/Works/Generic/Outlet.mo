within Sluiceway.Works.Generic;
connector Outlet "Where water leaves a unit"
  constant Integer n = 1 "Components";
  output Units.Flow Q "Flow";
  output Units.Temperature T "Temperature";
  output Units.Content c[n] "Concentrations";
  annotation (Icon(graphics={
    Polygon(points={{-100, 100}, {100, 0}, {-100, -100}},
      lineColor={0, 90, 160}, fillColor={255, 255, 255}, fillPattern=FillPattern.Solid)}));
end Outlet;
