within Sluiceway.Works.ASM1;
model Digester "An anaerobic digester with ADM1, between its two interfaces"
  Generic.Inlet inlet(n=13) "Raw sludge"
    annotation (Placement(transformation(extent={{-110, -10}, {-90, 10}})));
  Generic.Outlet outlet(n=13) "Digested sludge"
    annotation (Placement(transformation(extent={{90, -10}, {110, 10}})));
  parameter Units.Volume V = 3400 "Of the liquid";
  parameter Units.Temperature T = 35 "Temperature. The kinetics stay those of 35 C.";
  Digestion.FromASM1 feed(T=T, pH=reactor.pH);
  Digestion.Reactor reactor(V=V, T=T) "Has the pH, the gas, the heating and the sludge by name";
  Digestion.ToASM1 digested(T=T, pH=reactor.pH);
  Units.Mass solids = V*digested.water.TSS/1000 "Solids in the digester";
equation
  connect(inlet, feed.inlet);
  connect(feed.outlet, reactor.inlet);
  connect(reactor.outlet, digested.inlet);
  connect(digested.outlet, outlet);
  annotation (Icon(graphics={
    Ellipse(extent={{-70, 90}, {70, -90}}, lineColor={0, 90, 160}, fillColor={190, 160, 120}, fillPattern=FillPattern.Solid),
    Text(extent={{-150, 150}, {150, 110}}, textString="%name")}));
end Digester;
