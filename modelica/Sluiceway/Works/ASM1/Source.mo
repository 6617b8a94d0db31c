within Sluiceway.Works.ASM1;
model Source "Turns a plant's Influent into a stream"
  extends Generic.Source(final n=13, final Q=named.Q, final T=named.T);
  Water water(Q=Q, T=T, c=outlet.c) "The influent by name";
  Influent named "Connect the plant's Influent here"
    annotation (Placement(transformation(extent={{-110, -10}, {-90, 10}})));
equation
  outlet.c = {named.S_I, named.S_S, named.S_O, named.S_NO, named.S_NH, named.S_ND, named.S_ALK, named.X_I,
    named.X_S, named.X_BH, named.X_BA, named.X_P, named.X_ND};
end Source;
