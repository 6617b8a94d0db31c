within Sluiceway.Works;
package ASM1 "The units with ASM1"
  model Mixer = Generic.Mixer(final n=13);
  model Splitter = Generic.Splitter(final n=13);
  model Pump = Generic.Pump(final n=13);
  model Bypass = Generic.Bypass(final n=13);
  model Blower = Generic.Blower;
end ASM1;
