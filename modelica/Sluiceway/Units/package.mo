within Sluiceway;
package Units "The units of wastewater engineering"
  constant Real day(unit="s/d") = 86400 "Turns a derivative per second into one per day";
  constant Real minute(unit="s/min") = 60 "Turns a derivative per second into one per minute";

  type Flow = Real(unit="m3/d", min=0, nominal=1e4);
  type Volume = Real(unit="m3", min=0, nominal=1e3);
  type Area = Real(unit="m2", min=0, nominal=1e3);
  type Length = Real(unit="m", min=0);
  type Velocity = Real(unit="m/d", nominal=100);
  type Concentration = Real(unit="g/m3", min=0) "Of COD, nitrogen, oxygen or solids";
  type Alkalinity = Real(unit="mol/m3", min=0);
  type Content = Real(min=0) "An entry of a concentration vector: g/m3, or mol/m3 for alkalinity";
  type Rate = Real(unit="1/d", min=0);
  type Transfer = Real(unit="1/d", min=0, nominal=100) "An oxygen transfer coefficient";
  type Ratio = Real(unit="1", min=0);
  type Temperature = Real(unit="degC", nominal=10);
  type Power = Real(unit="kWh/d", nominal=1e3);
  type Load = Real(unit="kg/d", nominal=1e3);
  type Mass = Real(unit="kg", nominal=1e4);
  type Air = Real(unit="Nm3/h", min=0, nominal=1e3) "At 0 C and one atmosphere";
  type Hours = Real(unit="h", min=0);
end Units;
