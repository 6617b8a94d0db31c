within Sluiceway.Works.Generic;
model Splitter "Sends a share of a stream aside. A recycle needs a Pump instead."
  extends Branch;
  input Units.Ratio share = 0.5 "Share of the flow that goes to side" annotation (Dialog);
equation
  assert(share >= 0 and share <= 1, "A splitter's share must be from 0 to 1.");
  side.Q = share*inlet.Q;
  annotation (Icon(graphics={
    Line(points={{-90, 0}, {90, 0}, {-20, 0}, {0, -90}}, color={0, 90, 160}, thickness=1),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end Splitter;
