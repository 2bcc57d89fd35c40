import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.errors.StreamsUncaughtExceptionHandler.StreamThreadExceptionResponse;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.JoinWindows;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.kstream.StreamJoined;
import org.apache.kafka.streams.processor.TimestampExtractor;
import org.apache.kafka.streams.state.BuiltInDslStoreSuppliers;

/**
 * Kafka Streams joins each trigger to the block that starts nearest, and computes nothing.
 *
 * <p>Arguments: BOOTSTRAP TRIGGERS RATES TOTAL FOLDER durable|memory OUTPUT... For each output
 * topic it joins the whole backlog anew, and prints the seconds from first message to last.
 */
public final class Join {
    private static final Duration HALF_A_BLOCK = Duration.ofMillis(512);
    // As long as pjoint's ring. It also keeps RocksDB's segments, each a database, few.
    private static final Duration GRACE = Duration.ofHours(72);
    private static final ObjectMapper JSON = new ObjectMapper();

    private final CompletableFuture<Double> seconds = new CompletableFuture<>();
    private long left;
    private long startNs;

    private Join(long total) {
        left = total;
    }

    public static void main(String[] args) throws Exception {
        for (int at = 6; at < args.length; at++) {
            var join = new Join(Long.parseLong(args[3]));
            var builder = join.topology(args[1], args[2], args[at], args[5].equals("durable"));
            System.out.println(join.run(builder, config(args[0], args[at], Path.of(args[4]))));
        }
    }

    private static StreamsConfig config(String bootstrap, String name, Path folder) {
        return new StreamsConfig(Map.of(
                "bootstrap.servers", bootstrap,
                "application.id", name,
                "state.dir", folder.toString(),
                "default.key.serde", Serdes.ByteArraySerde.class,
                "default.value.serde", Serdes.ByteArraySerde.class,
                "enable.metrics.push", false,
                // Or a fetch of the triggers, which have ended, holds up that of the rates.
                "consumer.fetch.max.wait.ms", 10,
                "consumer.max.partition.fetch.bytes", 8 << 20,
                "producer.batch.size", 256 << 10));
    }

    private StreamsBuilder topology(String triggers, String rates, String output, boolean durable) {
        var builder = new StreamsBuilder();
        var window = JoinWindows.ofTimeDifferenceAndGrace(HALF_A_BLOCK, GRACE);
        var stores = durable
                ? StreamJoined.<byte[], byte[], byte[]>with(BuiltInDslStoreSuppliers.ROCKS_DB)
                : StreamJoined.<byte[], byte[], byte[]>with(BuiltInDslStoreSuppliers.IN_MEMORY)
                        .withLoggingDisabled();
        stream(builder, triggers, "trigger_time")
                .join(stream(builder, rates, "start_time"), (seed, block) -> seed, window, stores)
                .to(output);
        return builder;
    }

    private KStream<byte[], byte[]> stream(StreamsBuilder builder, String topic, String field) {
        TimestampExtractor eventTime = (record, partitionTime) -> {
            if (startNs == 0) {
                startNs = System.nanoTime();
            }
            try {
                var time = JSON.readTree((byte[]) record.value()).get(field).asText();
                return Instant.parse(time).toEpochMilli();
            } catch (IOException error) {
                throw new UncheckedIOException(error);
            }
        };
        return builder.stream(topic, Consumed.<byte[], byte[]>with(eventTime)).peek((key, value) -> {
            if (--left == 0) {
                seconds.complete((System.nanoTime() - startNs) / 1e9);
            }
        });
    }

    private double run(StreamsBuilder builder, StreamsConfig config) throws Exception {
        try (var streams = new KafkaStreams(builder.build(), config)) {
            streams.setUncaughtExceptionHandler(error -> {
                seconds.completeExceptionally(error);
                return StreamThreadExceptionResponse.SHUTDOWN_CLIENT;
            });
            streams.start();
            return seconds.get(10, TimeUnit.MINUTES);
        }
    }
}
