// Usage: node server.js PORT PKI_FOLDER. Prints "ready", then each write as "wrote NAME VALUE".
const { OPCUAServer, OPCUACertificateManager, DataType } = require("node-opcua");

async function main() {
  const [port, folder] = process.argv.slice(2);
  const store = (name) => new OPCUACertificateManager({ rootFolder: `${folder}/${name}` });
  const server = new OPCUAServer({
    port: Number(port),
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    serverCertificateManager: store("server"),
    userCertificateManager: store("users"),
    serverCapabilities: { operationLimits: { maxNodesPerWrite: 5, maxNodesPerRead: 7 } },
  });
  await server.initialize();
  const space = server.engine.addressSpace;
  const plant = space.registerNamespace("urn:plant");
  const add = (name, dataType, value) => {
    const node = plant.addVariable({
      organizedBy: space.rootFolder.objects,
      nodeId: `s=${name}`,
      browseName: name,
      dataType,
    });
    node.setValueFromSource({ dataType, value });
    node.on("value_changed", (data) => console.log(`wrote ${name} ${data.value.value}`));
  };
  add("Tower.Level", DataType.Double, 4.25);
  for (let hour = 0; hour < 24; hour++) {
    add(`Tower.SP${String(hour).padStart(2, "0")}`, DataType.Float, 3);
  }
  for (const pump of ["A1", "B1"]) {
    add(`${pump}.Start`, DataType.Float, 0.125);
    add(`${pump}.Stop`, DataType.Double, -0.125);
    add(`${pump}.Running`, DataType.Boolean, pump === "B1");
  }
  await server.start();
  console.log("ready");
}

main();
