within Sluiceway.Works.Generic;
model Thickener "Thickens sludge to a set content of solids. It has no volume, and passes on a feed that is thicker."
  extends Separator(final Q_sludge=share*inlet.Q);
  parameter Units.Concentration TSS_sludge = 70000 "Solids in the thickened sludge";
  parameter Units.Ratio capture(max=1) = 0.98 "Share of the solids that ends in it";
protected
  Units.Ratio factor = max(TSS_sludge/max(i_TSS*inlet.c, 1e-9), 1);
  Units.Ratio share = if noEvent(factor > 1) then capture/factor else 1;
  Units.Ratio passing = (1 - factor*share)/max(1 - share, 1e-9);
equation
  for k in 1:n loop
    outlet.c[k] = inlet.c[k]*(isSoluble[k] + passing*(1 - isSoluble[k]));
    sludge.c[k] = inlet.c[k]*(isSoluble[k] + factor*(1 - isSoluble[k]));
  end for;
  annotation (Icon(graphics={
    Polygon(points={{-90, 70}, {90, 70}, {90, 0}, {0, -90}, {-90, 0}}, lineColor={0, 90, 160}, fillColor={190, 160, 120}, fillPattern=FillPattern.Solid),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end Thickener;
