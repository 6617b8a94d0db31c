within Sluiceway.Works.Examples;
model SludgeLine "Primary sludge is thickened, digested and dewatered, and its reject water is stored"
  import Sluiceway.Works.ASM1.*;
  Influent influent;
  input Units.Flow Q_pump(start=0);
  output Units.Load CH4 = digester.reactor.CH4;
  output Real pH = digester.reactor.pH;
  output Units.Volume V = store.V;
  Source feed;
  Bypass weir(capacity=30000);
  PrimaryTank primary;
  Thickener thickener(TSS_sludge=40000);
  Digester digester(V=1200);
  Dewatering press;
  RejectTank store(Q_pump=Q_pump);
equation
  connect(influent, feed.named);
  connect(feed.outlet, weir.inlet);
  connect(weir.outlet, primary.inlet);
  connect(primary.sludge, thickener.inlet);
  connect(thickener.sludge, digester.inlet);
  connect(digester.outlet, press.inlet);
  connect(press.outlet, store.inlet);
end SludgeLine;
