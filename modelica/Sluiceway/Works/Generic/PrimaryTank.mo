within Sluiceway.Works.Generic;
model PrimaryTank "A mixed primary clarifier whose removal follows its retention time (Otterpohl and Freund, 1992)"
  extends Separator(final Q_sludge=f_sludge*inlet.Q, final T_out=T);
  import Sluiceway.Units.day;
  parameter Units.Volume V = 900 "Volume";
  parameter Units.Ratio f_sludge(max=1) = 0.007 "Share of the flow that leaves as sludge";
  parameter Units.Ratio f_corr = 0.65 "Corrects the removal for this tank";
  parameter Units.Ratio f_X(max=1) = 0.85 "Share of the raw water's COD that is particulate";
  parameter Units.Hours smoothing = 3 "Of the flow that gives the retention time";
  Units.Ratio removal = min(1, max(0, f_corr*(2.88*f_X - 0.118)*(1.45 + 6.15*log(1440*V/(Q_mean + 1e-3)))/f_X/100))
    "Share by which the solids' concentration falls";
  Units.Mass solids = V*(i_TSS*c)/1000 "Solids in the tank";
protected
  Units.Content c[n](start={typical[k]*(0.1 + 0.9*isSoluble[k]) for k in 1:n}, each fixed=true, each nominal=10);
  Units.Temperature T(start=15, fixed=true);
  Units.Flow Q_mean(start=24*V, fixed=true);
equation
  der(c)*day = inlet.Q/V*(inlet.c - c);
  der(T)*day = inlet.Q/V*(inlet.T - T);
  der(Q_mean)*3600*smoothing = inlet.Q - Q_mean;
  for k in 1:n loop
    outlet.c[k] = c[k]*(1 - removal*(1 - isSoluble[k]));
    sludge.c[k] = outlet.c[k] + (c[k] - outlet.c[k])/f_sludge;
  end for;
  annotation (Icon(graphics={
    Polygon(points={{-90, 70}, {90, 70}, {90, -30}, {-50, -50}, {-70, -90}, {-90, -50}},
      lineColor={0, 90, 160}, fillColor={190, 220, 245}, fillPattern=FillPattern.Solid),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end PrimaryTank;
