within Sluiceway.Works.Generic;
model CarbonDosing "Doses a readily degradable carbon source; acetate in ASM2d"
  extends Dosing;
  input Units.Load dose = 0 "COD dosed" annotation (Dialog);
equation
  assert(dose <= 0 or carbon*carbon > 0, "This biology does not say what carbon adds, so it cannot be dosed.");
  added = dose*carbon;
  annotation (Icon(graphics={
    Line(points={{-90, 0}, {90, 0}, {0, 0}, {0, 40}}, color={0, 90, 160}, thickness=1),
    Text(extent={{-50, 100}, {50, 40}}, textString="C"),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end CarbonDosing;
