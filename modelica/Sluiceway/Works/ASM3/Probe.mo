within Sluiceway.Works.ASM3;
model Probe "Names a stream's components, solids, COD and nutrients. It takes no water."
  extends Generic.Probe(final n=13);
  Water water(Q=inlet.Q, T=inlet.T, c=inlet.c) "The stream by name";
  Stream named "Connect a Stream of the plant here, to make outputs of them"
    annotation (Placement(transformation(extent={{90, -10}, {110, 10}})));
equation
  named.Q = water.Q;
  named.T = water.T;
  named.S_O2 = water.S_O2;
  named.S_I = water.S_I;
  named.S_S = water.S_S;
  named.S_NH4 = water.S_NH4;
  named.S_N2 = water.S_N2;
  named.S_NOX = water.S_NOX;
  named.S_ALK = water.S_ALK;
  named.X_I = water.X_I;
  named.X_S = water.X_S;
  named.X_H = water.X_H;
  named.X_STO = water.X_STO;
  named.X_A = water.X_A;
  named.X_SS = water.X_SS;
  named.TSS = water.TSS;
  named.COD = water.COD;
  named.TN = water.TN;
end Probe;
