package ground;

import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Paths;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.hdfs.DistributedFileSystem;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.json.JSONArray;
import org.json.JSONObject;

/** Hadoop's mini cluster on loopback, with its own RPC client as the oracle of what it holds. */
public final class Hdfs {
  private DistributedFileSystem files;

  public static void main(String[] args) throws IOException {
    Calls.serve(new Hdfs());
  }

  public String start(JSONObject args) throws IOException {
    Configuration config = new Configuration();
    // Small pages and blocks, so that tests cross their edges.
    config.setInt("dfs.ls.limit", 3);
    config.setLong("dfs.blocksize", 4 << 20);
    // Closing a file would otherwise often sleep for 400 ms.
    config.setInt("dfs.client.block.write.locateFollowingBlock.initial.delay.ms", 10);
    config.setInt("dfs.client.block.write.locateFollowingBlock.retries", 12);
    // Without Kerberos it would give out none.
    config.setBoolean("dfs.namenode.delegation.token.always-use", true);
    MiniDFSCluster cluster = new MiniDFSCluster.Builder(config, new File(args.getString("folder"))).build();
    cluster.waitActive();
    files = cluster.getFileSystem();
    return "http://127.0.0.1:" + cluster.getNameNode().getHttpAddress().getPort();
  }

  public void put(JSONObject args) throws IOException {
    try (OutputStream out = files.create(path(args))) {
      Files.copy(Paths.get(args.getString("local")), out);
    }
  }

  public void get(JSONObject args) throws IOException {
    try (InputStream in = files.open(path(args))) {
      Files.copy(in, Paths.get(args.getString("local")));
    }
  }

  public JSONArray names(JSONObject args) throws IOException {
    JSONArray names = new JSONArray();
    for (FileStatus status : files.listStatus(path(args))) names.put(status.getPath().getName());
    return names;
  }

  public void remove(JSONObject args) throws IOException {
    files.delete(path(args), true);
  }

  public void limit(JSONObject args) throws IOException {
    files.setQuota(path(args), Long.MAX_VALUE, args.getLong("bytes"));
  }

  private static Path path(JSONObject args) {
    return new Path(args.getString("path"));
  }
}
