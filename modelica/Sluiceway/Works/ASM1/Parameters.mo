within Sluiceway.Works.ASM1;
record Parameters "Stoichiometry and kinetics of ASM1, at 15 C"
  extends Sluiceway.Biology.ASM1Parameters;
end Parameters;
