within Sluiceway.Works.Examples;
model OwnBiology "A biology from its Petersen matrix, in a chemostat"
  model Growth "Heterotrophs grow on one substrate, and decay"
    extends Sluiceway.Works.Generic.Biology(
      n=3, nSoluble=2, i_COD={-1, 1, 1}, i_TSS={0, 0, 0.9}, oxygen={1, 0, 0}, typical={2, 10, 100},
      processes(m=2,
        nu={{1 - 1/Y, -1/Y, 1}, {-1, 0, -1}},
        rho={mu*1.07^(T - 20)*S/(K + S)*O/(0.2 + O)*X, b*O/(0.2 + O)*X}));
    parameter Real Y = 0.6, mu(unit="1/d") = 4, K(unit="g/m3") = 10, b(unit="1/d") = 0.2;
    Real O(unit="g/m3"), S(unit="g/m3"), X(unit="g/m3");
  equation
    c = {O, S, X};
  end Growth;

  model Tank
    extends Sluiceway.Works.Generic.Tank(n=3, traits=water.traits, rate=water.processes.rate);
    Growth water(Q=outlet.Q, T=T, c=c);
  end Tank;

  model Source
    extends Sluiceway.Works.Generic.Source(n=3);
    Growth water(Q=Q, T=T, c=outlet.c);
  end Source;

  Source feed(Q=1000, T=20);
  Tank tank(V=1000, KLa=500);
  output Real S(unit="g/m3") = tank.water.S;
equation
  feed.water.O = 0;
  feed.water.S = 200;
  feed.water.X = 0;
  connect(feed.outlet, tank.inlet);
end OwnBiology;
