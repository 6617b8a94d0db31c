within Sluiceway.Works.Generic;
model VariableTank "A reactor that a pump empties. When it is full, the surplus spills into the same outlet."
  extends Reactor;
  import Sluiceway.Units.day;
  parameter Units.Volume V_max = 1000 "Capacity";
  parameter Units.Volume V_start = V_max/2 "Volume at the start";
  parameter Units.Volume V_dry = V_max/50 "Towards this volume the pump starves";
  parameter Units.Concentration S_O_sat = 8 "Oxygen saturation at 15 C";
  input Units.Transfer KLa = 0 "Oxygen transfer at 15 C" annotation (Dialog);
  input Units.Flow Q_pump = 0 "Flow asked of the pump" annotation (Dialog);
  Units.Volume V(start=V_start, fixed=true) "Volume";
protected
  Units.Flow pumped = Q_pump*min(1, max(0, V/V_dry - 1));
equation
  der(V)*day = inlet.Q - outlet.Q;
  outlet.Q = pumped + max(0, (V/V_max - 0.997)/0.003)*max(0, inlet.Q - pumped);
  outlet.c = c;
  volume = V;
  kept = zeros(n);
  transfer = aeration(KLa, S_O_sat, dissolved, T);
  annotation (Icon(graphics={
    Rectangle(extent={{-90, 0}, {90, -90}}, lineColor={0, 90, 160}, fillColor={190, 220, 245}, fillPattern=FillPattern.Solid),
    Line(points={{-90, 90}, {-90, -90}, {90, -90}, {90, 90}}),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end VariableTank;
