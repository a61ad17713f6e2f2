import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse.BodyHandlers;

class WithJava {
    public static void main(String[] arguments) throws Exception {
        var url = URI.create(arguments[0]);
        var request = HttpRequest.newBuilder(url).build();
        System.out.println(HttpClient.newHttpClient().send(request, BodyHandlers.ofString()).body());
        url.toURL().openStream().transferTo(System.out);
    }
}
